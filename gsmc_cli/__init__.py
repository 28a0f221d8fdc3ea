"""Sample redistricting plans with generalized Sequential Monte Carlo."""
