"""What every stage shares: checks, compilation, workers, pickling and the estimator base."""
