"""From what the user has to ``Arrays``.

``frames``, ``matrices`` and ``functions`` each produce a ``record.Rows``, which ``assembly`` checks
and sorts. ``table`` reads the cells of a DataFrame, with ``headers``, ``names`` and ``numbers``.
"""
