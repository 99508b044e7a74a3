"""A live page of what a node publishes: subscriber -> board of streams -> frames -> server -> page."""
