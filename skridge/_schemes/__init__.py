"""What all schemes share, and the three estimators of skridge's own method."""
