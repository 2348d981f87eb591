"""Effect modification and interaction in a report."""
