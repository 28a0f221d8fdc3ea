"""The ensemble folder on disk."""
