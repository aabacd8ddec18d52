"""Sounding lines: their spacing, and their recovery when the order of the rows is lost."""
