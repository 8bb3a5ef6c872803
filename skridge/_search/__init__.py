"""The search by evidence, under one window or over several."""
