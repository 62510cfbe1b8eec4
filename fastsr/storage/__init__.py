"""Writing any file so that nothing is lost or half written."""
