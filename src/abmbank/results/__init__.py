"""The result folder: writing it and loading it."""
