"""The model fitted to the signal itself, starting from the ridges that a scheme found."""
