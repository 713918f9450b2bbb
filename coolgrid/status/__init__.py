"""What a running service shows over HTTP: its health, a read-only page, and metrics."""
