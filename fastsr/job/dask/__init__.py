"""Tiles as Dask tasks."""
