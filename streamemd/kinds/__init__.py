"""A stage for each kind of signal: all that is done with one of its windows."""
