"""Interaction: what takes all the subgroups of the tables at once.

That is the joint effects of the exposure and a modifier, the tests of equal subgroups that need
more than the subgroups' own estimates, and the ladder of tests for two modifiers.
"""
