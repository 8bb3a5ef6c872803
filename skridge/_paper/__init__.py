"""The paper's Schemes I and II."""
