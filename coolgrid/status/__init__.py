"""What a running service shows over HTTP. It is read-only, and built from events alone."""
