"""What is done with a window of any signal but ECG: spikes and steps out, then a band kept."""
