"""Sheets in which a cycle takes many rows."""
