"""The running node: queues, turns, status and metrics."""
