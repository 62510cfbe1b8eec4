"""From a volume to the recipe that restores each of its blocks."""
