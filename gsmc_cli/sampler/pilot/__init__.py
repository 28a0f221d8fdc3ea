"""All that adapts. The pilot returns a design, and no estimate uses its plans."""
