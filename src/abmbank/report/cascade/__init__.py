"""A cascade in words and pictures, for runs and stress tests alike."""
