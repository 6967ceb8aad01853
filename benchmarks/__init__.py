"""Speed and memory, each beside a baseline from the same run. Run with `./scripts/benchmark`."""
