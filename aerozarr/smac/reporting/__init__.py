"""The report of the SMAC study."""
