"""Lock, verify and diff."""
