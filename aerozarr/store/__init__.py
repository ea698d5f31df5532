"""The Zarr layout, its ledger and its lease. Only this package writes Zarr."""
