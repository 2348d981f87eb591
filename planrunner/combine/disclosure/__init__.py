"""Disclosure control: `protecting` guards the counts, `releasing` estimates from the raw data."""
