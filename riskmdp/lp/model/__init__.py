"""The Pyomo components that riskmdp owns.

equations     the paper's equations; read this beside the paper
layered       the paper's augmented MDP over (x, y, z), as arrays
formulation   what the variables stand for: `occupancies` ("lp") or `mixtures` ("columns")
extraction    from a solver's occupancies to a policy, and back
manager       keeps one model object up to date as its variables are rebuilt
"""
