"""Non-blind solvers: the large image, given the blur."""
