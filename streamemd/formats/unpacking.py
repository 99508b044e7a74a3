"""The limit on what a compressed file or an archive may unpack to."""
