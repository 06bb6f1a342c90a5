"""A campaign's fitted models."""
