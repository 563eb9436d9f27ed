"""Dynamic programming on plain arrays. Nothing here knows of labels, pandas tables or Pyomo.

    grid.py       a model with its costs in whole steps
    sweep/        the optimal policy: for the mean, and for every budget at once
    evaluation/   the distribution, occupancy and entropic risk of a given policy; simulation
    chains/       linear equations of Markov chains, and policy iteration on one component
    graphs/       shortest paths, strongly connected components and reachability
    jit/          how a kernel is interpreted, compiled and interrupted

A *choice* is a state with one of its actions, an *outcome* is one of a choice's transitions, and a
*run* is one trajectory. A *kernel* is a function that numba can compile.
"""
