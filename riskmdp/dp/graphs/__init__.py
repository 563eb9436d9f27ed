"""Algorithms on directed graphs that are stored as compressed rows.

traversal   Dijkstra's distances, strongly connected components, and searches from the goals
paths       Bellman-Ford distances, for edges of negative length
reachable   the pairs of a node and a cost so far that a run can reach
"""
