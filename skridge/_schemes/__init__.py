"""The estimators that find ridges."""
