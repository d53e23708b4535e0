"""Solution methods for dynamic models. Knows no economy."""
