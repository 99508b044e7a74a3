"""One HTML page for a recording, gathered from its results in bounded memory. See docs/reference/batch.md."""
