"""Users' containers to plain arrays; their gaps and trends."""
