"""How far each span of a signal can be trusted."""
