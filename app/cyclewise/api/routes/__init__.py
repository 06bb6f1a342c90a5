"""Routes, a module per resource. They parse and delegate."""
