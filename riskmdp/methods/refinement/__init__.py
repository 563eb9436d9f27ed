"""From optima on grids to a certified result on the user's own model.

loop, verdicts   the one loop that tries again, and the reasons for which it does
certify          one trial: a policy from the costs rounded up, and a bound from those rounded down
tightening       constraints that hold on the grid and not on the true model
linearisation    disutilities, which are exact only up to some cost
bans             actions that a constraint holds at 0, also where no run goes
quantile         VaR as an objective
entropic         Entropic and EVaR, with their own policy iteration in `exponential`
infeasible       the error that names the nearest bound that can be met
"""
