"""Plain NumPy twins of the compiled loops, written for reading and not for speed."""
