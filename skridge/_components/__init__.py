"""Ridge curves to components and pictures."""
