"""Statistics of plans, convergence and comparisons."""
