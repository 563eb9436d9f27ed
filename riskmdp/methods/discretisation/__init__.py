"""Which totals are counted, in what steps, and the grids that follow from that."""
