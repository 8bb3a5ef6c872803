"""Time-frequency representations to peaks."""
