"""Plays past or simulated tests through the live code."""
