"""Whether the sampler draws the target, judged against exact enumeration."""
