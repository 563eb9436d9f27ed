"""Occupancy maps: each format gives a floor of pixels, and ``cells`` lays a grid on it."""
