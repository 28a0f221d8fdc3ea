"""Rechecking stored plans against the target."""
