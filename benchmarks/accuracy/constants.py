"""Chooses a method's constants with whole sites left out, and scores each site with what the others chose.

    python -m benchmarks.accuracy.constants CASES... --dense CASE... [--method steered]

CASES are folders of cases, as for benchmarks.accuracy. A case's site is its name up to the first hyphen. Ten more cases
are cut from the check points of each dense one. Every site counts the same, however many cases it has.
"""

import argparse
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.accuracy.cases import CACHE, Case, read_cases
from benchmarks.accuracy.peers import score_peer
from benchmarks.accuracy.resampled import resampled
from benchmarks.accuracy.surveys import survey_of
from zidw_db.arrays import Floats, Mask
from zidw_db.client.connection import connect
from zidw_db.core.methods.kriging.variogram import Variogram
from zidw_db.core.surface import Recipe
from zidw_db.core.survey import Survey
from zidw_db.core.work import Work

Setting = dict[str, Any]
"""Values by their names under zidw_db.core."""

CANDIDATES: dict[str, dict[str, tuple[Any, ...]]] = {
    "zidw": {
        "methods.kriging.ellipses._WINDOW": (0.35, 0.5, 0.7),
        "methods.kriging.ellipses._STEEPNESS_DISCOUNT": (0.2, 0.4, 0.6),
        "methods.kriging.ellipses._MOMENTUM": (0.4, 0.8),
        "methods.kriging.ellipses._STRETCH_GAIN": (0.8, 1.2, 1.8),
        "methods.kriging.ellipses._MOST_STRETCH": (5.0, 8.0),
        "methods.kriging.problem._BANK_RANGE": (0.1, 0.18, 0.3),
        "banks._FULL_RISE_CORRELATION": (0.3, 0.6, 1000.0),
        "methods.kriging.problem._SHORE_BLUR": (0.1, 0.3),
        "methods.kriging.problem._RANK_GAIN": (1.8, 2.4, 3.2),
        "methods.mesh.soundings._TILT": ((0.75, 0.85), (0.75, 0.92), (0.85, 0.99)),
        "methods.mesh.orientation._MID_GAP_EMPHASIS": (-1.0, 0.0, 1.0),
        "methods.mesh.banks_and_guides._BANK_FADE": (0.15, 0.3, 0.6),
        "methods.kriging.variogram._ANISOTROPIES": ((0.0, 0.2, 0.6, 1.0), (0.2, 0.4, 0.7, 1.0)),
        "methods.kriging.variogram._MOST_EVIDENCE": (40, 150),
    },
    "steered": {
        "methods.steered.passes._TENSION": (5.0, 10.0, 20.0),
        "methods.steered.passes._SLACK_AT_SHORE": (0.3, 0.6),
        "methods.steered.passes._WANDER": (1.6, 2.4, 3.4),
        "methods.steered.margin._MOST_FOR_RAGGED": (0.4, 0.7, 1.0),
        "methods.mesh.orientation._DIRECTION_WINDOW": (0.45, 0.65),
        "methods.mesh.orientation._LEAST_ROUNDNESS": (0.01, 0.03),
        "methods.mesh.banks_and_guides._SHORE_PULL": (50.0, 200.0),
    },
}
_LEAST_GAIN = 0.002
"""Less than this is chance, and the present value stays."""
_PEERS = "gdal_grid linear", "kriging"


@dataclass(frozen=True)
class _Fit:
    rmse: float
    variogram: Variogram | None


def _fit(method: str, case: Case, survey: Survey, setting: Setting, variogram: Variogram | None) -> _Fit:
    """A `variogram` that is given spares the trials, which are most of the time."""
    if variogram:
        setting = setting | {
            "methods.zidw.improved.model.plan_trials": lambda *_: [],
            "methods.kriging.model.fit_variogram": lambda *_: variogram,
        }
    with ExitStack() as stack:
        for name, value in setting.items():
            stack.enter_context(mock.patch(f"zidw_db.core.{name}", value))
        model = Recipe.parse(method, {}).fit(survey, case.cell, Work())
        x, y, truth = case.check.T.copy()
        errors = np.nan_to_num(model.at(x, y), nan=survey.z.mean()) - truth
    return _Fit(float(np.sqrt(np.mean(errors**2))), getattr(model, "variogram", None))


def _present(name: str) -> Any:
    return mock.patch(f"zidw_db.core.{name}").get_original()[0]


def _by_site(values: Floats, sites: np.ndarray) -> float:
    """The geometric mean of the sites' geometric means."""
    return float(np.exp(np.mean([np.log(values[sites == site]).mean() for site in np.unique(sites)])))


def _choice(ratios: list[tuple[str, Any, Floats]], sites: np.ndarray, counted: Mask) -> Setting:
    """For each constant, the value that does best on the counted cases while the others stay as they are."""
    scored = sorted(((_by_site(ratio[counted], sites[counted]), name, value) for name, value, ratio in ratios))
    return {name: value for score, name, value in reversed(scored) if score < 1 - _LEAST_GAIN}


def _best_peer(case: Case, cache: Path) -> float:
    scores = (score_peer(peer, case, cache) for peer in _PEERS)
    return min(case.recorded_peers.values() or [score["rmse"] for score in scores if score])


def _report(method: str, cases: list[Case], surveys: list[Survey], peers: Floats, pool: ProcessPoolExecutor) -> None:
    def fits(settings: Iterable[Setting], variograms: Iterable[Variogram | None]) -> list[_Fit]:
        return list(pool.map(_fit, [method] * len(cases), cases, surveys, settings, variograms))

    def rmse(found: list[_Fit]) -> Floats:
        return np.array([fit.rmse for fit in found])

    sites, refitted = np.array([case.name.split("-")[0] for case in cases]), [None] * len(cases)
    present, ratios = fits([{}] * len(cases), refitted), []
    for name, values in CANDIDATES[method].items():
        variograms = refitted if name.startswith("methods.kriging.variogram") else [fit.variogram for fit in present]
        for value in (value for value in values if value != _present(name)):
            ratios.append((name, value, rmse(fits([{name: value}] * len(cases), variograms)) / rmse(present)))
            print(f"{name} = {value}: {_by_site(ratios[-1][2], sites):.4f} of the present RMSE", flush=True)
    chosen = {site: _choice(ratios, sites, sites != site) for site in np.unique(sites).tolist()}
    left_out = rmse(fits([chosen[site] for site in sites], refitted))
    print("\nRMSE over the best peer's, with the present constants and with those that the other sites chose:")
    for site, setting in chosen.items():
        own = sites == site
        before, after = (_by_site(errors[own] / peers[own], sites[own]) for errors in (rmse(present), left_out))
        print(f"{site:12}{own.sum():3} cases {before:6.3f} {after:6.3f}  {setting}")
    print(f"All sites: {_by_site(rmse(present) / peers, sites):.3f} and {_by_site(left_out / peers, sites):.3f}")
    print("All sites together choose:", _choice(ratios, sites, np.ones(len(cases), np.bool_)) or "no change")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--dense", nargs="*", default=[], metavar="CASE", help="cases whose check points cover the bed")
    parser.add_argument("--method", choices=CANDIDATES, default="zidw")
    parser.add_argument("--cache", type=Path, default=CACHE, help="where the peers' scores and the surveys are kept")
    arguments = parser.parse_args()
    given = {case.name: case for folder in arguments.cases for case in read_cases(folder)}
    cases = [case for case in given.values() if not case.synthetic and not case.baseline]
    cases += [case for name in arguments.dense for case in resampled(given[name])]
    with connect() as connection:
        surveys = [survey_of(case, connection, arguments.cache) for case in cases]
    peers = np.array([_best_peer(case, arguments.cache) for case in cases])
    with ProcessPoolExecutor() as pool:
        _report(arguments.method, cases, surveys, peers, pool)


if __name__ == "__main__":
    main()
