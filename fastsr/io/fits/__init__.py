"""FITS, with the fits extra."""
