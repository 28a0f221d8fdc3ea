"""`gsmc tune`: the settings at which an ensemble matches a reference plan."""
