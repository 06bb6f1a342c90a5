"""Refits and long analyses, off the request path."""
