"""Places, footprints and angles on the Earth."""
