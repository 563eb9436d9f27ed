"""All that needs Pyomo. ``occupancy.py`` is the way in.

Each of these imports only from those before it:

    solvers/         any Pyomo solver behind one call, and all that touches Pyomo's internals
    model/           the paper's equations, and the components that riskmdp owns
    edits/           reading and checking what the user added
    solving/         the method that uses a solver: at the best s, over a grid of s, or to search
    sizing, reprs    how far the model counts, and how it shows itself
    occupancy        ``OccupancyLP``
"""
