"""EEG at a delay too short for the windows: they go on learning, and a causal step applies it at the edge.

Arrays here are `(channels, samples)`. The pending samples have arrived but are not published. Each hop makes
the first `due` of them final, and looks ahead at the rest.
"""
