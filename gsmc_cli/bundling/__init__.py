"""One file from which another expert can check an analysis, and the checking of it."""
