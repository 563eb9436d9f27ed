"""From a model and a task to a policy with a proof. ``solve.py`` is the way in.

Each of these imports only from those before it:

    user_constraints, task   what is asked
    pricing/                 the best policy for a weighted sum of measures, by one sweep
    discretisation/          which totals are counted, and in what steps
    result, method           what a method returns on one grid, and what it must do
    decomposition/           Dantzig-Wolfe decomposition, inside a branch and bound over s
    refinement/              the loop that shrinks the step until the gap is within tol
    solve, solution          the one entry, and the public form of its result
"""
