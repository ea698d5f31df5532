"""The report on a record of AOD from the aerosol index."""
