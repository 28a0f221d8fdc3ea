"""How rare the plans that meet a spec's limits are, among plans drawn without them."""
