"""A policy on a model: its distribution and its runs."""
