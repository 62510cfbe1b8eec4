"""How an image is formed: the degradation, geometry, operators, borders and the exact solve."""
