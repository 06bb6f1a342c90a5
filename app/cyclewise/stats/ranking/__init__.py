"""How cells rank by their fade at the same age, and how far that ranking can be trusted."""
