"""Disclosure control: what may leave a secure environment.

`protecting` rounds and hides the counts before any method sees them. With `estimates: raw` the
methods see the raw data instead, and `releasing` turns their table into one that may be shown.
"""
