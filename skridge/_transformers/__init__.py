"""The estimators that turn signals into a TFR."""
