"""The running system: transports, nodes and the command line."""
