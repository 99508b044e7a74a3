"""What is done with a window of ECG."""
