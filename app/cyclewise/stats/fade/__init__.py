"""A study's model of fade: a term for time and a term for throughput, fitted to all cells at once."""
