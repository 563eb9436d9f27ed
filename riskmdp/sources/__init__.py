"""Models from files, graphs, maps and other packages."""
