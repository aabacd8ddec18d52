"""Where the spline gives way to kriging: beyond the last soundings, and where the bed is ragged.

A spline carries slopes on, which is right between lines on a smooth bed and often wrong elsewhere. Kriging levels off,
and rises to a shore only as far as the soundings near it do.
"""

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.methods.kriging.ellipses import FixedEllipse, as_ellipses
from zidw_db.core.methods.kriging.patches import krige_nodes
from zidw_db.core.methods.kriging.problem import TileProblem
from zidw_db.core.methods.kriging.variogram import Variogram
from zidw_db.core.methods.mesh.orientation import OrientationEstimate
from zidw_db.core.methods.mesh.ramp import ramp

_VARIOGRAM = Variogram(anisotropy=0.9, rise=0.0)
"""The spline has its own pull towards banks that no line comes near."""
_NEIGHBOURS, _RADIUS = 44, 4.0
_RAGGED = 1.5, 4.0
"""The `OrientationEstimate.roughness` at which kriging begins to count, and at which it counts most."""
_MOST_FOR_RAGGED = 0.7


def with_margin(z: Floats, problem: TileProblem, estimate: OrientationEstimate, narrowness: Floats) -> Floats:
    """`z` is by node."""
    mesh, soundings = problem.mesh, problem.soundings
    # In a winding creek the soundings lie to one side of most places, and that is no margin.
    beyond = soundings.beyond(mesh) / np.sqrt(narrowness)
    share = np.maximum(beyond, _MOST_FOR_RAGGED * ramp(estimate.roughness, *_RAGGED))
    share = mesh.to_nodes(mesh.blur(share, 1.5))
    ellipses = as_ellipses(np.column_stack([estimate.tensor, narrowness, estimate.relief]), FixedEllipse())
    ellipses.stretch[:] /= np.maximum(estimate.roughness, 1)
    wanted = problem.used & (mesh.to_elements(share) > 1e-3)
    kriged = krige_nodes(problem.steered(ellipses, _NEIGHBOURS, _RADIUS), _VARIOGRAM.as_array(), wanted)
    return z + share * np.nan_to_num(kriged - z)
