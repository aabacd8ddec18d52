"""What is measured between surfaces: differences, volumes, trends, forecasts and where to survey next.

A bed here is a `RasterSource` whose first two bands are elevation and its standard deviation.
"""
