"""Method `kriging` and its kernels, against PyKrige and plain versions."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from pykrige import OrdinaryKriging
from scipy import sparse
from scipy.sparse import csgraph

from tests.support.fields import random_bed
from tests.support.surveys import fitted, gridded, line_survey, point_survey, rms
from zidw_db.core.methods.kriging import patches, system
from zidw_db.core.methods.kriging.ellipses import FixedEllipse, as_ellipses
from zidw_db.core.methods.kriging.ranks import block_ranks
from zidw_db.core.methods.kriging.variogram import Variogram
from zidw_db.core.methods.mesh.elements import Mesh

LAKE = shapely.box(0, 0, 400, 300)
PLAIN = {"anisotropy": 0, "nugget": 0, "smooth_range": 0, "shore_drift": "none"}


def by_the_kernel(known, z, wanted, frame, variogram):
    """`known` and `wanted` are rows of traits. Also gives the coordinates of both."""
    variogram, coordinates = variogram.as_array(), []
    for traits in (known, wanted):
        coordinates.append(np.zeros((system.COORDINATES, system.padded(len(traits)))))
        for row in range(len(traits)):
            system.place(traits, row, 0.0, frame, variogram, coordinates[-1], row)
    size = system.padded(len(z))
    dual, heights, out = np.zeros(size), np.resize(z, size), np.zeros(system.padded(len(wanted)))
    nugget = np.full(size, variogram[system.NUGGET])
    level = system.solve(coordinates[0], len(z), heights, nugget, variogram, np.zeros((size + 2, size)), dual)
    system.estimate(coordinates[0], len(z), dual, level, variogram, coordinates[1], len(wanted), out)
    return out[: len(wanted)], coordinates[0][:, : len(z)].T, coordinates[1][:, : len(wanted)].T


@pytest.mark.parametrize(("count", "stretch", "nugget"), [(5, 0.0, 0.0), (37, 3.0, 0.0), (48, 1.5, 0.2)])
def test_one_system_equals_pykriges(count, stretch, nugget):
    random, degrees = np.random.default_rng(count), 35
    known, wanted = np.zeros((count, system.TRAITS)), np.zeros((21, system.TRAITS))
    known[:, :2], wanted[:, :2], z = random.random((count, 2)), random.random((21, 2)), random.normal(size=count)
    frame = 0.5, 0.5, np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), stretch, 1.0
    peer = OrdinaryKriging(
        *known[:, :2].T,
        z,
        "linear",
        {"slope": 1 / (1 + stretch), "nugget": nugget},
        anisotropy_scaling=1 + stretch,
        anisotropy_angle=degrees,
    )
    ours = by_the_kernel(known, z, wanted, frame, Variogram(1.0, 0.0, nugget, 0.0, 0.0, 0.0))[0]
    assert ours == pytest.approx(np.asarray(peer.execute("points", *wanted[:, :2].T)[0]), abs=2e-4)


def test_a_system_with_every_term_equals_a_dense_solve():
    random, variogram = np.random.default_rng(0), Variogram(0.7, 0.1, 0.02, 0.3, 1.5, 0.7)
    known, wanted, z = random.random((43, system.TRAITS)), random.random((9, system.TRAITS)), random.normal(size=43)
    ours, known, wanted = by_the_kernel(known, z, wanted, (0.5, 0.5, 0.6, 0.8, 2.0, 1.0), variogram)

    def semivariance(a, b):
        east, north, along, across, apart, bank, slope, side = ((a[:, None] - b) ** 2).transpose(2, 0, 1)
        bent = np.sqrt(along + across + apart + side + 0.3**2) - 0.3
        return bent + 0.1 * np.sqrt(east + north + apart) + bank + slope

    matrix = np.block([[semivariance(known, known) - 0.02 * np.eye(43), np.ones((43, 1))], [np.ones(43), 0]])
    weights = np.linalg.solve(matrix, np.vstack([semivariance(known, wanted), np.ones(9)]))
    assert ours == pytest.approx(z @ weights[:-1], abs=1e-4)


def test_the_whole_method_follows_pykrige():
    random = np.random.default_rng(1)
    x, y = (axis.ravel() + random.uniform(-15, 15, 48) for axis in np.mgrid[25:400:50, 25:300:50])
    z = random.normal(size=48)
    model = fitted("kriging", point_survey(x, y, z, LAKE, gap=60.0), neighbours=200, **PLAIN)
    at = random.uniform([0, 0], [400, 300], (500, 2)).T
    peer = OrdinaryKriging(x, y, z, "linear", {"slope": 1, "nugget": 0}).execute("points", *at)[0]
    # The mesh rounds the point that this variogram makes at each sounding.
    assert rms(model.at(*at) - peer) < 0.01


def test_clearance_is_the_number_of_steps_to_the_shore():
    mesh = Mesh(shapely.Point(15, 14).buffer(13) - shapely.LineString([(9, 3), (13, 16)]).buffer(0.1), (26, 30))
    side, element = np.nonzero(mesh.neighbours >= 0)
    graph = sparse.csr_array((np.ones(len(side)), (element, mesh.neighbours[side, element])))
    shore = np.flatnonzero(
        (mesh.neighbours < 0).any(axis=0) | (abs(mesh.neighbours[:2] - np.arange(mesh.size)) != 1).any(axis=0)
    )
    steps = csgraph.dijkstra(graph, directed=False, indices=shore, min_only=True)
    found = patches.clearances(np.ascontiguousarray(mesh.neighbours.T, np.int32))
    assert np.array_equal(found, steps) and found.max() > 4


def test_the_short_cut_through_open_water_changes_nothing(monkeypatch):
    survey = line_survey(random_bed(seed=1), LAKE - shapely.Point(90, 80).buffer(12), spacing=20, wobble=1.0)
    quick = gridded(fitted("kriging", survey), LAKE)[2]
    monkeypatch.setattr("zidw_db.core.methods.kriging.problem.clearances", lambda near: np.zeros(len(near), np.int32))
    np.testing.assert_allclose(gridded(fitted("kriging", survey), LAKE)[2], quick, atol=1e-4)


def test_a_perfect_circle_still_has_an_axis_to_measure_along():
    ellipses = as_ellipses(np.array([[0.5, 0, 0.5, 1, 1]]), FixedEllipse())
    assert abs(ellipses.axes) == pytest.approx(1) and ellipses.stretch == 0


@pytest.mark.parametrize("gate", [-1, 10], ids=["two basins", "joined far off"])
def test_it_never_reaches_across_land(gate):
    water = shapely.box(100, 0, 300, 400) - shapely.box(199.8, -1, 200.2, 400 - gate)
    survey = line_survey(lambda x, y: np.where(x < 200, -10.0, -2.0), water, lines_at=[120, 160, 199, 235, 275])
    x, y, z = gridded(fitted("kriging", survey), water)
    assert abs(z - np.where(x < 200, -10, -2))[y < 150].max() < 0.001


def test_a_channel_earns_its_direction_and_rock_does_not():
    channel = line_survey(lambda x, y: -4 * np.exp(-(((y - 10 - 0.7 * x) / 25) ** 2)), LAKE)
    assert fitted("kriging", channel).settings["variogram"]["anisotropy"] > 0.9
    rocks = np.random.default_rng(0).uniform(0, 600, (500, 2))
    reef = line_survey(
        lambda x, y: np.exp(-((x[:, None] - rocks[:, 0]) ** 2 + (y[:, None] - rocks[:, 1]) ** 2) / 150).sum(axis=1),
        shapely.box(0, 0, 600, 600),
    )
    assert fitted("kriging", reef).settings["variogram"]["anisotropy"] < 0.3


def test_noise_earns_a_nugget():
    clean = line_survey(lambda x, y: np.sin(x / 90) + np.cos(y / 70), LAKE)
    noisy = replace(clean, z=clean.z + np.random.default_rng(0).normal(0, 0.15, len(clean.z)))
    assert rms(fitted("kriging", noisy).at(clean.x, clean.y) - clean.z) < 0.07


def test_ranks_are_those_of_a_plain_search_block_by_block():
    points = np.random.default_rng(0).uniform(0, 90, (400, 2))
    expected, standing = np.zeros(400), np.arange(400)
    for level in range(1, 7):
        blocks = points[standing] // 2**level
        groups = [standing[(blocks == block).all(axis=1)] for block in np.unique(blocks, axis=0)]
        offsets = [points[group] - points[group].mean(axis=0) - (0.013, 0.007) for group in groups]
        standing = np.array([group[np.hypot(*off.T).argmin()] for group, off in zip(groups, offsets, strict=True)])
        expected[standing] = level
    assert np.array_equal(block_ranks(points), expected)
