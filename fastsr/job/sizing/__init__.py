"""Outputs of any size. The solvers work at a whole scale, and their result is brought down to the size wanted."""
