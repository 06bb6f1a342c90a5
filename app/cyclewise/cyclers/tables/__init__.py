"""Sheets with a row for each cycle."""
