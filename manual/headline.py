"""The README's figures, which are copied from the tables of the docs."""

MAKERS: dict = {}
