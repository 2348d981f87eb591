"""A plan as a script for other software, which recomputes its estimates independently."""
