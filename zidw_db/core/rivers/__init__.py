"""Centrelines, along/across coordinates, cross-sections and confluences: what the river methods share."""
