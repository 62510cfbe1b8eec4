"""Camera raw files, which LibRaw develops."""
