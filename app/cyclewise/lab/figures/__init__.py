"""What dashboards read."""
