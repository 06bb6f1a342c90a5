"""Cell-to-cell variability, after Dechent et al. (2021)."""
