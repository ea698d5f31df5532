"""The near-UV method of Torres, Ahn and Chen (2013)."""
