"""Signal quality indices (SQI) that every kind shares: how far each span can be trusted."""
