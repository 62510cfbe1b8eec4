"""Finding the PSF of a volume."""
