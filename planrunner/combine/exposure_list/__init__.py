"""A list of exposures in a report, as an outbreak investigation has them."""
