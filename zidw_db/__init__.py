"""Channel-following bed models from sparse echo-sounder lines, inside PostGIS.

`import zidw_db` offers the verbs of the command line, taking and giving NumPy arrays. `dsn` is a libpq DSN, an open
psycopg connection, or None for `ZIDW_DSN` and failing that the embedded server. With a connection, a verb joins your
transaction. A mistake raises `ZidwError`. Messages go to the logger `zidw_db`, and progress to `zidw_db.progress`.

`zidw_db.models` has a SQLAlchemy and GeoAlchemy2 model for each [table](sql.md#tables-and-views), and their `Base`. All
other modules are private.
"""

from importlib import import_module
from typing import Any

from zidw_db._version import __version__ as __version__

# Imported at first use, because the server and "zidw --help" must not load the client's libraries.
_PUBLIC = {
    "errors": ["ZidwError"],
    "client.backup": ["backup", "restore"],
    "client.catalogue": ["contents", "drop_site", "drop_surface", "drop_survey"],
    "client.change": [
        "change_volumes", "difference", "dredge_volume", "forecast", "survey_priorities", "trend", "update_change",
    ],
    "client.corrections": ["CorrectionReport", "correct"],
    "client.detection": ["Detection", "detect"],
    "client.exporting": ["export"],
    "client.gridding": ["grid"],
    "client.importing": ["import_raster", "merge"],
    "client.jobs": ["run_jobs", "submit"],
    "client.loading": ["load"],
    "client.loading_report": ["FileReport", "LoadReport"],
    "client.meshing": ["Evaluated", "MeshReport", "evaluate", "mesh"],
    "client.qgis": ["qgis_layers", "store_qgis_styles"],
    "client.report": ["report"],
    "client.rivers": [
        "centreline", "cross_sections", "from_along_across", "set_bank_lines", "set_centreline", "spline_mesh",
        "to_along_across",
    ],
    "client.screening": ["clear_flags", "crossings", "flagged_soundings", "screen"],
    "client.setup.doctor": ["Finding", "check_setup"],
    "client.setup.install": ["install"],
    "client.surfaces": ["Raster", "elevation_at", "interpolate", "read_surface"],
    "client.terrain": ["capacity", "contours", "profile", "slope_curves", "terrain"],
    "client.validation": ["Scores", "cross_validate", "validate"],
}  # fmt: skip
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'zidw_db' has no attribute {name!r}")
    return getattr(import_module(f"zidw_db.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
