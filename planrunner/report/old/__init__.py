"""TRANSITIONAL: the first page on the old tree, until each method has its hooks."""
