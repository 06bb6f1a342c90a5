"""Stopping rules: a snapshot in, advice with its reasons out."""
