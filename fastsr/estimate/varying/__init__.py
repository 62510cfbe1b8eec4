"""Estimating a blur that changes across the frame."""
