"""The economies, one folder each."""
