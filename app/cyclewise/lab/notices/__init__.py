"""Telling people of new stops and alerts."""
