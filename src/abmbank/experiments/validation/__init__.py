"""The papers' figures, and the agents against the reference."""
