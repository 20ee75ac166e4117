"""Tiles of pairs on threads or Dask, and the table that they make."""
