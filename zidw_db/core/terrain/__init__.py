"""What is measured on one surface: shape, slope curves, contours, profiles and volumes."""
