"""One scenario, played with its reference and its counterfactuals."""
