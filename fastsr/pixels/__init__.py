"""Rasters, stored values as float planes, samples, noise and tiles."""
