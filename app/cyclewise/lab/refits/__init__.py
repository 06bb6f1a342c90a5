"""Brings fits up to date."""
