"""Follow-up and the risk over time in a report."""
