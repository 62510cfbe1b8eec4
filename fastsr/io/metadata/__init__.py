"""What an image says about itself, and what enlarging does to that."""
