"""TRANSITIONAL: the old tree of results. Each file goes when its method has left it."""
