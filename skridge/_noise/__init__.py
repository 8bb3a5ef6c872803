"""The noise under the components."""
