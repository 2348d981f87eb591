"""Joins the layers into one run, and writes its files without harm to the user's own."""
