"""The pricing subproblem: the best policy for a weighted sum of measures, and its column.

costs, bounds   how a sweep charges a term, and its bound as a function of s
totals          the totals that a run can have, among which the best thresholds lie
layered         the paper's MDP over (x, y, z), as arrays
tallies         visits and amounts within a window, and their coefficients
columns         policies and rays, with their values
banded          the sweep for costs that depend on the cost so far
subproblems     the best policy, at one s or at every s
"""
