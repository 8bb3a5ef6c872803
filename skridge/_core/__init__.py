"""What every stage shares: input, axes, containers, workers and pickling."""
