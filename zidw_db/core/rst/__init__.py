"""The regularized spline with tension of Mitasova and Mitas."""
