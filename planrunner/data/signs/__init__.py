"""Signs in the data that a plan does not mean what it says.

A sign becomes an error where no reading could be right, a `Doubt` where the author may confirm the
plan, and a `Message` (a *slip*) where it is only worth a mention. None changes a number, and
`data.query` knows nothing of them.

Most ride on the reducing query as flags, which cost next to nothing. `request.py` lists those. The
terms are those of `data.query`.
"""
