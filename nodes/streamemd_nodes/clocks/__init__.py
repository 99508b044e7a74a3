"""All decisions about time: this machine's clock, and the one model of a sender's."""
