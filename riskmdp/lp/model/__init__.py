"""The Pyomo components that riskmdp owns.

equations     the paper's equations; read this beside the paper
sets          the index sets over which they sum
frame         the components that stay when the model grows
formulation   what the variables stand for: `occupancies` ("lp") or `mixtures` ("columns")
extraction    from a solver's occupancies to a policy, and back
manager       keeps one model object up to date as its variables are rebuilt
"""
