"""Any Pyomo solver behind one call, and all that touches Pyomo's internals.

`solver.Solver` is that call. It joins a *backend*, which knows one solver's options and quirks, to
an *interface*, which knows one of Pyomo's three ways of calling a solver. A `Job` goes down through
both, and a `SolverReport` comes back.
"""
