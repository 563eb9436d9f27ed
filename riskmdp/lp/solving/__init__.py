"""A task solved on the Pyomo model.

method          the decomposition finds the best s, and one of the next two follows
confirmation    the user's solver solves the model at that s
solver_search   or it searches over s itself, if some constraint cannot be priced
rho_bounds      the sweep's bound for constraints on rho and theta
s_grid          values of s that are solved one by one
infeasibility   which of the user's constraints cannot be met
"""
