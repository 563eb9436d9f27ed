"""Measures of risk, one file for each family."""
