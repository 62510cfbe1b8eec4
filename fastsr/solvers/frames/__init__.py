"""One solve for several frames of a scene."""
