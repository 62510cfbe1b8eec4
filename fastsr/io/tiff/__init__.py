"""TIFF and BigTIFF, with the OME, ImageJ and GeoTIFF conventions."""
