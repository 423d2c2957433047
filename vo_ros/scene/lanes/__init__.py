"""Lane markings as parabolas in 3D."""
