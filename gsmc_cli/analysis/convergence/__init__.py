"""Whether a sample can be trusted: R-hat, effective sizes, heavy tails and the verdict."""
