"""Scores as Markdown tables, and their places in a page."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import geometric_mean

from benchmarks.accuracy.cases import Case

Score = dict[str, float]
Scores = dict[str, dict[str, Score | None]]
"""By gridder, then by the case's name."""

_NONE = "n/a"


def synthetic_table(cases: list[Case], ours: Scores, peers: Scores) -> str:
    columns = list(dict.fromkeys(case.column for case in cases))
    rows = [
        (label, [_pooled(scores.get(case.name) for case in cases if case.column == column) for column in columns])
        for label, scores in _labelled(ours, peers)
    ]
    return _markdown(["RMSE, m", *columns], _with_best_in_bold(rows, "{:.3f}".format))


def real_table(cases: list[Case], ours: Scores, peers: Scores) -> str:
    """The last column compares with the best peer of each case."""
    best = [min(filter(None, (_pooled([scores.get(case.name)]) for scores in peers.values()))) for case in cases]
    rows = []
    for label, scores in _labelled(ours, peers):
        errors = [_pooled([scores.get(case.name)]) for case in cases]
        ratios = [error / least for error, least in zip(errors, best, strict=True) if error]
        rows.append((label, [*errors, geometric_mean(ratios) if len(ratios) == len(cases) else None]))
    header = ["RMSE, in the case's unit", *(case.name for case in cases), "To best peer"]
    return _markdown(header, _with_best_in_bold(rows, "{:#.3g}".format))


def uncertainty_table(cases: list[Case], ours: Scores) -> str:
    def cell(score: Score | None) -> str:
        return f"{score['within']:.1%} / {score['contrast']:.1f}" if score else _NONE

    rows = [[f"`{method}`", *(cell(scores.get(case.name)) for case in cases)] for method, scores in ours.items()]
    return _markdown(["Within 1.96 sigma / contrast", *(case.name for case in cases)], rows)


def fill_page(page: Path, tables: dict[str, str]) -> None:
    """Each table goes between the comments <!-- name --> and <!-- /name -->."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        before, _, after = re.split(f"<!-- /?{name} -->", text)
        text = f"{before}<!-- {name} -->\n\n{table}\n\n<!-- /{name} -->{after}"
    page.write_text(text, encoding="utf-8")


def _labelled(ours: Scores, peers: Scores) -> list[tuple[str, dict[str, Score | None]]]:
    return [*((f"`{method}`", scores) for method, scores in ours.items()), *peers.items()]


def _pooled(scores: Iterable[Score | None]) -> float | None:
    squares = [score["rmse"] ** 2 if score else math.nan for score in scores]
    return None if math.isnan(sum(squares)) else math.sqrt(sum(squares) / len(squares))


def _with_best_in_bold(rows: list[tuple[str, list[float | None]]], text: Callable[[float], str]) -> list[list[str]]:
    rows = [row for row in rows if any(value is not None for value in row[1])]
    columns = zip(*(values for _, values in rows), strict=True)
    best = [text(min((value for value in column if value is not None), default=math.nan)) for column in columns]
    cells = [[_NONE if value is None else text(value) for value in values] for _, values in rows]
    return [
        [label, *(f"**{cell}**" if cell == least else cell for cell, least in zip(row, best, strict=True))]
        for (label, _), row in zip(rows, cells, strict=True)
    ]


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
