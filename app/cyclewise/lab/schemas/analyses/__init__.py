"""Requests and results of the analyses, a module each."""
