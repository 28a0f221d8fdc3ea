"""From YAML to validated, frozen models."""
