"""Any Pyomo solver behind one call.

`solver.Solver` is that call. It joins a *kind*, which knows one solver's options and habits, to an
*interface*, which knows one of Pyomo's three ways of calling a solver. A `Job` goes down through
both, and an `Outcome` comes back.
"""
