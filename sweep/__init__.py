"""What energy storage is worth beside wind power, and how big to build it."""
