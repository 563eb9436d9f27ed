"""Policy evaluation: what the total cost is under a given policy.

policy_graph   the part of the model that the policy can reach, on which the rest works
forward        the distribution of the total, and the occupancy of each rule
propagation    the kernel of that forward pass
calendar       its queue of probability mass, by cost so far
moments        the entropic risk, by Newton's method
sampling       Monte Carlo simulation
"""
