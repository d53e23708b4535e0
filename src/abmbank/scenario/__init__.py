"""From TOML to a checked scenario. Knows no economy."""
