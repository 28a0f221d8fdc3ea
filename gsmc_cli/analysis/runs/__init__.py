"""Reading and measuring the runs of an ensemble, and pooling them."""
