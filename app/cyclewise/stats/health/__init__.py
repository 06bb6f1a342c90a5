"""From one cell's raw readings to its fade curve and its failure."""
