"""Networks of loans, their clearing and their cascades. Knows no economy."""
