"""Keys and readiness."""
