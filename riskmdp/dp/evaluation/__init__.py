"""The distribution of the total cost under a fixed policy."""
