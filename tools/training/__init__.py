"""Training of the networks that find beats and waves; docs/methods/beats.md gives the commands."""
