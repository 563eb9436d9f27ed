"""The optimum on one grid: branch and bound over the thresholds, with column generation inside.

dantzig_wolfe    the method: sets up the master, runs the search, and breaks ties
search, nodes    the branch and bound
generation       the bound of one node, by column generation
master, blocks   the restricted master problem, a small LP with a block for each member
highs            the call of its solver
one_robot        the pricing step for a team of one
penalties        all that is special there about a rare, large penalty
team             the pricing step for any other team
members          the pricing problem of one member
workers          the threads, or the executor, on which those are solved
"""
