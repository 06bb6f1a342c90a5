"""Campaigns side by side: two compared, or many as a study of their conditions."""
