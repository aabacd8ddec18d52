"""The ellipses along which the bed changes least, learnt from the contours of a pilot surface.

The pilot is kriged with the ellipses so far, a few times over. Banks and guides add their own directions.
"""

from dataclasses import dataclass

import numpy as np

from zidw_db.arrays import Floats
from zidw_db.core.methods.kriging.patches import krige_nodes
from zidw_db.core.methods.kriging.problem import Ellipses, TileProblem
from zidw_db.core.methods.kriging.variogram import Variogram
from zidw_db.core.methods.mesh.banks_and_guides import Banks, Guides
from zidw_db.core.methods.mesh.elements import SLOPES, Mesh
from zidw_db.core.methods.mesh.orientation import ISOTROPIC, normalised, principal_axis, slope_products
from zidw_db.core.methods.mesh.ramp import ramp
from zidw_db.core.methods.mesh.soundings import TINY
from zidw_db.core.work import Work

PASSES = 5
_PILOT = Variogram(anisotropy=1.6, isotropic_share=0.0, nugget=0.02, smooth_range=0.15, bank=0.3, slope=0.15, rise=0.0)
"""Bolder in its directions than the final surface, to find oblique channels. It all but ignores the shore, whose own
direction would otherwise come back as the bed's."""
_PILOT_SIZE, _PILOT_RADIUS = 32, 3.0
_WINDOW = 0.5
"""In local gaps: the deviation of the blur over which a direction is taken."""
_STEEPNESS_DISCOUNT = 0.4
"""Squared slopes are divided by this power of themselves, so that steep ground does not drown gentle ground."""
_STEADY_WINDOW = 1.0
"""In local gaps: the deviation of the blur over which a slope must hold to be steady."""
_STEADY = 0.3, 0.7
"""The mean slope's share of the squared slope at which it begins to be discounted, and at which it is in full."""
_STEADY_DISCOUNT = 0.85
_MOMENTUM = 0.8
"""A direction turns slowly towards an oblique channel, so each step is taken this much further."""
_STRETCH_GAIN, _MOST_STRETCH = 1.2, 8.0
_UNKNOWN = 1e30


@dataclass(frozen=True)
class FixedEllipse:
    """What a user has settled. None leaves it to the bed."""

    stretch: float | None = None
    axis: complex | None = None
    """At twice its angle from east."""
    across_lines: bool = False


def learn_tensor(problem: TileProblem, fixed: FixedEllipse, work: Work) -> Floats:
    """By element: the structure tensor's xx, xy and yy, the narrowness, the relief, and how sure a guide is."""
    mesh, soundings, tile = problem.mesh, problem.soundings, problem.tile
    relief = np.full(mesh.size, _UNKNOWN)
    if fixed.axis is not None or fixed.stretch == 0:
        axis = fixed.axis or 1 + 0j
        return np.tile([(1 - axis.real) / 2, -axis.imag / 2, (1 + axis.real) / 2, 1, _UNKNOWN, 0], (mesh.size, 1))
    if fixed.across_lines:
        x, y = SLOPES @ mesh.to_nodes(soundings.distance)[mesh.corners].T
        along_lines = np.column_stack([y * y, -x * y, x * x]) + 1e-9 * ISOTROPIC
        tensor = normalised(mesh.blur(along_lines, soundings.local_gap))
        return np.column_stack([tensor, np.ones(mesh.size), relief, np.zeros(mesh.size)])
    banks, guides = Banks(mesh, tile, soundings), Guides(mesh, tile)
    drawn = banks.tensor + guides.tensor
    tensor = steering = normalised(drawn + 0.05 * ISOTROPIC)
    for done in range(PASSES):
        work.checkpoint()
        ellipses = as_ellipses(np.column_stack([guides.overruling(steering), banks.narrowness, relief]), fixed)
        steered = problem.steered(ellipses, _PILOT_SIZE, _PILOT_RADIUS)
        z = np.nan_to_num(krige_nodes(steered, _PILOT.as_array(), problem.wanted))
        slopes = SLOPES @ z[mesh.corners].T
        products = slope_products(
            _unsteady(slopes, mesh, soundings.local_gap), soundings, soundings.local_gap, _STEEPNESS_DISCOUNT
        )
        blurred = mesh.blur(np.column_stack([products, (slopes**2).sum(axis=0)]), _WINDOW * soundings.local_gap)
        earlier, tensor = tensor, normalised(normalised(blurred[:, :3]) + drawn)
        relief = blurred[:, 3] * tile.spacing**2
        steering = tensor + _MOMENTUM * (tensor - earlier) if done else tensor
    return np.column_stack([tensor, banks.narrowness, relief, guides.certainty])


def _unsteady(slopes: Floats, mesh: Mesh, gap: Floats) -> Floats:
    """Any ellipse follows a steady slope, so that must not hide a gully that runs down it."""
    *mean, square = mesh.blur(np.column_stack([*slopes, (slopes**2).sum(axis=0)]), _STEADY_WINDOW * gap).T
    return slopes - _STEADY_DISCOUNT * ramp((mean[0] ** 2 + mean[1] ** 2) / (square + TINY), *_STEADY) * mean


def as_ellipses(learnt: Floats, fixed: FixedEllipse) -> Ellipses:
    """The stretch follows how much steeper the bed is across its contours than along them."""
    cosine, sine, coherence = principal_axis(learnt)
    stretch = _STRETCH_GAIN * (np.sqrt((1 + coherence) / (1.001 - coherence)) - 1)
    stretch = stretch.clip(0, _MOST_STRETCH * np.sqrt(learnt[:, 3]))
    stretch = stretch if fixed.stretch is None else np.full(len(learnt), fixed.stretch)
    # A perfect circle has no axis, but the kernel still measures along one.
    return Ellipses(np.where(coherence > 1e-12, -cosine - 1j * sine, 1), stretch, learnt[:, 4])
