"""The Pyomo model, and what the user has done to it."""
