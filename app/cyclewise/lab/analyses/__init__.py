"""The papers' other methods. Each takes numbers, posted or drawn from a campaign."""
