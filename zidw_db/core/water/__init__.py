"""The water polygon of a survey: from polygons, from bank lines, or from the soundings alone."""
