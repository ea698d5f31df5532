"""SMAC, the Simplified Method for Atmospheric Correction (Rahman and Dedieu, 1994)."""
