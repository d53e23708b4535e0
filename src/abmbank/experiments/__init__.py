"""The jobs that users ask for: run, stress, sweep and validate."""
