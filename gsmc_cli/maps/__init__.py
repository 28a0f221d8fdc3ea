"""From users' files to one Map of units and edges."""
