"""Life against the conditions of a test."""
