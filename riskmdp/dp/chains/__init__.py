"""Markov chains, and policy iteration on one strongly connected component."""
