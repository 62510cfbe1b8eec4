"""Finding how an image was degraded, from that image alone."""
