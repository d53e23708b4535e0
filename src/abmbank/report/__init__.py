"""Figures and HTML, from saved results alone."""
