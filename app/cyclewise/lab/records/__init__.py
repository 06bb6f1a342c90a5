"""Lists and edits what is stored."""
