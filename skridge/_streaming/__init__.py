"""Ridges while a signal arrives: the segments of a long recording, cut to suit a latency."""
