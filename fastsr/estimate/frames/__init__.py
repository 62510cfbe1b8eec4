"""Finding the motion, the exposure and the blur of each of several frames."""
