"""Putting mistakes right. Each correction shows its effect, is logged, and can be undone."""
