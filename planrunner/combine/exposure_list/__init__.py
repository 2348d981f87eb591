"""A list of exposures, as an outbreak investigation has them.

Each member of the list is an analysis of its own, run by whatever methods it calls for. The list
reads only their keyed rows, and leaves the wording of each estimate to its method.
"""
