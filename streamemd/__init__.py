"""Real-time cleaning of ECG and EEG streams with MA-EMD and ICEEMDAN."""
