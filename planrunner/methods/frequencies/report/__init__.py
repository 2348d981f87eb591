"""Risks, prevalences, rates and means in a report."""
