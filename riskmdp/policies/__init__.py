"""A policy, its controller and its file. Nothing here imports more than numpy."""
