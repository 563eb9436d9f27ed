"""A model, its costs, a plan and a distribution, as plain arrays."""
