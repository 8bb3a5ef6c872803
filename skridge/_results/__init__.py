"""From tracks to what the user reads: curves, tables and plots."""
