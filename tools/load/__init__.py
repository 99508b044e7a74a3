"""Load tests of a real node: many live sensors, or a day of signal replayed fast."""
