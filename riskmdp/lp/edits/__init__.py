"""What the user has added to the Pyomo model: reading it, and checking it after a solve."""
