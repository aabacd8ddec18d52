"""What PL/Python calls: read through plpy, call core, write the raster. Private."""

import os
import sys
from importlib import import_module

# PostGIS loads the system's GEOS and codecs for all to see. Without DEEPBIND these wheels would bind to a mixture of
# those and of the newer ones that they bundle.
_BUNDLING_MODULES = ("shapely", "isal.isal_zlib")

import_module("numpy")
_flags = sys.getdlopenflags()
sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    for _name in _BUNDLING_MODULES:
        import_module(_name)
finally:
    sys.setdlopenflags(_flags)
