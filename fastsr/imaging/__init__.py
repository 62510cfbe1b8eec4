"""How an image is formed: geometry, the camera, operators, borders and the exact solve."""
