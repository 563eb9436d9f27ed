"""The Pyomo model over (x, y, z, u)."""
