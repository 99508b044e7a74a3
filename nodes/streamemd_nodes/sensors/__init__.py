"""Stand-ins for a sensor: replay, the demo and simulated faults."""
