"""Several frames of one scene, fused on the grid of one of them."""
