"""Small things that every package may use: settings, times, grids, variables and the land map."""
