"""What cells of known life, from past campaigns or this one, teach about cells that are still young."""
