"""The fade Gaussian process of Alghalayini, Harris and Noack (2024), in units of wear."""
