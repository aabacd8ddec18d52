"""Numerics on arrays: no database, no files. Private."""
