"""Fills the generated parts of the docs. Run with `./scripts/docs`."""
