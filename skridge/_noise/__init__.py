"""The background under the components."""
