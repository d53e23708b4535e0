"""Column-backed Mesa agents, random streams and distribution statistics. Knows no economy."""
