"""Maps: GeoTIFF's tags, the files that lie beside an image, and masks."""
