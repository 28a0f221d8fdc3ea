"""Plans nested in the plans of another ensemble."""
