"""Several robots in one Pyomo model.

team       ``Team``, which solves it as ``OccupancyLP`` solves one robot's
joining    the members' models as blocks of one, with its objective and its binaries
solution   ``TeamSolution``
"""
