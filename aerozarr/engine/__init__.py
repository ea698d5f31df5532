"""The one way that work is planned, run, resumed and put on Dask."""
