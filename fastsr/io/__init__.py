"""Image, metadata and kernel files."""
