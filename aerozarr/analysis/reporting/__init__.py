"""The report of `aerozarr validate`."""
