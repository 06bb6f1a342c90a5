"""The Weibull distribution: F(t) = 1 - exp(-(t / eta) ** beta)."""
