"""The ECG's signal quality indices (SQI), and the estimated error."""
