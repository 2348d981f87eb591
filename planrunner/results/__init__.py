"""The typed record of a run, with `results.json` and `estimates.csv`."""
