"""Several frames of one scene: what is settled once, and how a tile is fused with it."""
