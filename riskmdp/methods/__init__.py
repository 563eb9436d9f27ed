"""The ways to solve a problem, and what they share."""
