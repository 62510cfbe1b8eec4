"""The formats that are decoded and encoded whole."""
