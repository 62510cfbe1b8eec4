"""The release's version, and that of its pixels."""

VERSION = "0.2.0"
PIXELS_VERSION = 4  # raise it, and VERSION, with any change that gives the same input and options other pixels
