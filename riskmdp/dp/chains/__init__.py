"""Absorbing Markov chains, and policy iteration on one strongly connected component.

policy_iteration   the main loop, for the objective and then for the tie-break
component          the component's arrays, policy improvement, and a first policy
advantages         advantages in extended precision, for cycles that are left very rarely
chain              a chain's values and expected visits, by elimination or iteration
"""
