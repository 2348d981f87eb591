"""Regression on grouped rows. No design matrix here holds an intercept: a family adds its own."""
