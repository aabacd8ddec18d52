"""How far a surface can be trusted: left-out lines, and the standard deviations calibrated on them."""
