"""The solver for volumes."""
