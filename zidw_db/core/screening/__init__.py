"""Quality control, which flags soundings and never changes one, and the water outline that it needs."""
