"""A perpetual store that absorbs wind forecast errors: Howell, Duck and others (2006)."""
