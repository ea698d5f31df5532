"""Parts of a cube in other formats. Each writer holds a few maps at a time."""
