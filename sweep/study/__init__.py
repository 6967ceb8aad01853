"""From a study file, or its Python twin, to validated axes and points by index."""
