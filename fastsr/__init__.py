"""Blind single-image super-resolution for the CPU."""
