"""The pricing subproblem: the best policy for a weighted sum of measures, and its column."""
