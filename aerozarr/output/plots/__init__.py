"""Quick looks at any group of a cube."""
