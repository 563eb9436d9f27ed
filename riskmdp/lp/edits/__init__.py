"""What the user has added to the Pyomo model: reading it, and checking it after a solve.

reader, edits   Pyomo expressions, and the whole model, as constraints that can be priced
scope           which block is solved, and what holds on to our variables
caveats         what is refused, and what leaves a gap
bans            the actions that constraints on rho hold at 0
verification    the user's constraints against what the policy really does
"""
