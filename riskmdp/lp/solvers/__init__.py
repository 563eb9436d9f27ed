"""Pyomo's solvers behind one call."""
