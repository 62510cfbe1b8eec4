"""The release's version, and that of its pixels."""

VERSION = "0.3.0"
PIXELS_VERSION = 5  # raise it, and VERSION, with any change that gives the same input and options other pixels
