"""What needs a person: one alert for each incident."""
