"""Banks react to a shock for some days, and clearing then winds up those that failed. See docs/spiral.md."""
