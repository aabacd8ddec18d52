"""What PL/Python calls: read through plpy, call core, write the raster. Private."""
