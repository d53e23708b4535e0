"""An agent-based banking simulator."""
