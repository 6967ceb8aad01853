"""The `sweep` command: parse, call, print."""
