"""Stress tests of a user's own banking system."""
