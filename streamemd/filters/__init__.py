"""Linear estimates of hum and drift, which every kind of signal has."""
