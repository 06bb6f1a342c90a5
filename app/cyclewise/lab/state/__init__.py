"""A campaign and a cell inside one transaction."""
