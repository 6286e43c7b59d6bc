"""Threads and Dask."""
