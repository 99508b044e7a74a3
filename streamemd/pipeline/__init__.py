"""From samples to results: for one kind of signal, and for a stream of several."""
