"""Which band, windows and segments to track a recording under."""
