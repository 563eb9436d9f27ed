"""Networks of links, from tables, graphs and their files: for deployment and road_network."""
