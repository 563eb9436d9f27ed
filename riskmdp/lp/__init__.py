"""All that needs Pyomo. ``occupancy.py`` is the way in.

Each of these imports only from those before it:

    solvers/         any Pyomo solver behind one call, and all that touches Pyomo's internals
    model/           the paper's equations, and the components that riskmdp owns
    edits/           reading and checking what the user added
    solving/         the method that uses a solver: at the best s, over a grid of s, or to search
    sizing, windows  how far the model counts: for its measures, its s and its helpers' windows
    held, tables     the values that it holds, as a policy and as a table
    reprs            how it shows itself
    solve            one call of ``solve``, from reading the edits to the warnings
    occupancy        ``OccupancyLP``
"""
