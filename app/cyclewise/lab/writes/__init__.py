"""The one way in which data changes: a transaction, and the storing of readings within it."""
