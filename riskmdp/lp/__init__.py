"""All that needs Pyomo: the occupancy model, the master of columns, and the solvers."""
