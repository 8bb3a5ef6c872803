"""Several orders, added up at their fundamental."""
