"""One run of the SMC sampler or of a chain, over threads."""
