"""Ridges while a signal arrives: the whole method on blocks that are cut to suit a latency."""
