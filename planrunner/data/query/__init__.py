"""The one GROUP BY query that reduces a table's rows to the samples of an analysis.

Each part of an analysis has a class with two halves. Its constructor runs before the query, and
asks for the keys, flags and sums that the part needs. Its `collect` runs afterwards, and reads them
from the answer. `request.py` makes the parts and `collection.py` reads them, so a new part is one
module and a line in each of those two.

A *row* is one of the data, a *piece* is part of a row's follow-up, and a *group* is a row of the
query's answer. A `str` that stands for a value is SQL, mostly the short name that `Query` gave it,
and is empty where the analysis has no such value. An `Array` has one entry for each group. A `path`
leads to the key of the plan that an error should blame.
"""
