"""Training of the networks in streamemd/ecg/weights; docs/beats.md gives the commands."""
