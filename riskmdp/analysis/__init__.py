"""A given policy on a model: its exact evaluation, and its simulation."""
