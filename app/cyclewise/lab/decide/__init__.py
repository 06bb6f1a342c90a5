"""From a cell's state to its decision."""
