"""Channel-following bed models from sparse echo-sounder lines, inside PostGIS."""
