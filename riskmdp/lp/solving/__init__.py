"""A task solved on the Pyomo model.

method          the decomposition finds the best s, and one of the next two follows
confirmation    the user's solver solves the model at that s, and is set against the sweep
solver_search   or it searches over s itself, if some constraint cannot be priced
holding         growing the model for a result, and loading that
runs            the record of the solver's runs, for the scan
suffixes        filling `dual` and `rc`
rho_bounds      the sweep's bound for constraints on rho and theta
s_grid          values of s that are solved one by one
infeasibility   which of the user's constraints cannot be met
"""
