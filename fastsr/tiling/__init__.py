"""Cutting a job into tiles, and running them here or on a cluster."""
