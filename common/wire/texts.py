"""Every status text that the LA sends. None depends on its data."""

BUSY = "too many requests"
FAILED = "the aggregator cannot answer now"
STRANGER = "this certificate is not trusted"
