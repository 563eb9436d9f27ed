"""From a model and a task to a policy with a proof. ``solve.py`` is the way in.

Each of these imports only from those before it:

    pricing/                 the best policy for a weighted sum of measures, by one sweep
    user_constraints, task   what is asked
    discretisation/          which totals are counted, and in what steps
    result, solution         what a method returns, and the public form of that
    method                   what a method must do on one grid
    decomposition/           Dantzig-Wolfe decomposition, inside a branch and bound over s
    refinement/              the loop that shrinks the step until the gap is within tol
    solve                    the one entry
"""
