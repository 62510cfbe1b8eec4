"""What is global about an image (the survey), and one tile's way through it (the recipe)."""
