"""The sweep: the best policy for every budget."""
