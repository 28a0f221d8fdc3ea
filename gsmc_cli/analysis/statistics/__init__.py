"""What is measured of a plan and of its districts."""
