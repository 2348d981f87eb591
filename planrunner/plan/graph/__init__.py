"""The plan's causal graph, and what it says of an analysis."""
