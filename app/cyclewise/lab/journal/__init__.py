"""Corrections and imports as steps that are kept, so that each can be undone."""
