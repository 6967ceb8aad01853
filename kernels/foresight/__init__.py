"""The greatest income of a store that knows the future."""
