"""Speed and memory. Each module has a `measure()` that gives its figures."""
