"""The step engine and its steps."""
