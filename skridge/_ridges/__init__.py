"""Ridge curves to components, features and pictures."""
