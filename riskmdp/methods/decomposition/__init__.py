"""The optimum on one grid: branch and bound over the thresholds, with column generation inside.

dantzig_wolfe   the method: sets up the master, runs the search, and breaks ties
search, nodes   the branch and bound
generation      the bound of one node, by column generation
master          the restricted master problem, a small LP
penalties       all that is special about a rare, large penalty
"""
