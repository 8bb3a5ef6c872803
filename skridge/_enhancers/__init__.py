"""Steps from one time-frequency representation to another."""
