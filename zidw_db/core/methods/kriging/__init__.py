"""Local ordinary kriging, with anisotropy that bends with the bed, a drift to the shore, and no reach over land."""

from dataclasses import asdict, dataclass, replace
from typing import Literal

from zidw_db.arrays import Cells, Floats, Mask
from zidw_db.core.gaps import with_gaps
from zidw_db.core.methods.kriging.ellipses import FixedEllipse
from zidw_db.core.methods.kriging.model import Design, KrigingTrials, kriged
from zidw_db.core.methods.kriging.variogram import Variogram
from zidw_db.core.methods.mesh.height_range import HeightRange
from zidw_db.core.methods.mesh.plan import LARGE_COARSENING, UNREACHED, plan_mesh
from zidw_db.core.model import Method, Model
from zidw_db.core.options import option
from zidw_db.core.raster.grid import Grid
from zidw_db.core.survey import Survey
from zidw_db.core.validation.trials import TriedModel, plan_trials
from zidw_db.core.work import Work

_CELLS_PER_GAP = 20
_LEARNING_FACTOR = 4


@dataclass(frozen=True)
class KrigingOptions:
    anisotropy: float | None = option(
        None,
        "How much of the bed's own direction counts, from 0 for none to 1 for all. Default: from left-out soundings.",
        least=0,
        most=2,
    )
    nugget: float | None = option(
        None,
        "The variogram's nugget, as a share of its value at one typical gap between soundings. More gives a smoother "
        "bed. Default: from left-out soundings.",
        least=0,
        most=10,
    )
    smooth_range: float | None = option(
        None,
        "The distance, in the site's unit, within which the variogram is a parabola; beyond it, it is a straight line. "
        "0 gives the linear variogram. Default: from left-out soundings.",
        least=0,
    )
    shore_drift: Literal["fitted", "none"] = option(
        "fitted", '"fitted" lets the bed follow the distance from the shore as far as the soundings show that it does.'
    )
    neighbours: int = option(56, "How many soundings each local system holds.", least=8, most=400)
    max_distance: float | None = option(
        None, "Water further than this from every sounding stays empty. Default: ten typical gaps, or more.", above=0
    )


class _Kriged(Model):
    _surface: Model
    _range: HeightRange

    def at(self, x: Floats, y: Floats) -> Floats:
        return self._range.hold(self._surface.at(x, y))

    def window(self, grid: Grid, wet: Mask) -> Cells:
        return self._range.hold(self._surface.window(grid, wet))


class CautiousKriging(_Kriged):
    """What `auto` blends in: the trend of `zidw`, with a variogram that trusts single soundings and directions less."""

    def __init__(self, survey: Survey, design: Design, variogram: Variogram, work: Work) -> None:
        design = replace(design, follows_guides=False)
        self._surface, self._range = kriged(survey, design, variogram.cautious(), work), HeightRange(survey)
        self.settings = {"variogram": asdict(variogram.cautious())}


class Kriging(_Kriged, TriedModel):
    def __init__(self, survey: Survey, options: KrigingOptions, cell_size: float, work: Work) -> None:
        survey = with_gaps(survey)
        plan = plan_mesh(
            survey, _CELLS_PER_GAP, cell_size / 2, coarsening=LARGE_COARSENING, max_distance=options.max_distance
        )
        fixed = FixedEllipse(stretch=0.0 if options.anisotropy == 0 else None)
        factor = _LEARNING_FACTOR if plan.line_spacing > 4 * _LEARNING_FACTOR * plan.working_cell else 2
        design = replace(Design.of(survey, plan), neighbours=options.neighbours, fixed=fixed, learning_factor=factor)
        design = replace(design, follows_guides=options.anisotropy is None)
        self.trials = plan_trials(survey, "lines", work)
        tried = KrigingTrials(self.trials, design, work)
        variogram = _as_given(tried.variogram(), options, plan.line_spacing)
        self.estimates = tried.estimates(variogram)
        del tried
        self._surface, self._range = kriged(survey, design, variogram, work), HeightRange(survey)
        self.settings = asdict(options) | asdict(plan) | {"variogram": asdict(variogram)}


def _as_given(fitted: Variogram, options: KrigingOptions, gap: float) -> Variogram:
    smooth_range = options.smooth_range and min(options.smooth_range / gap, 10)
    given = {"anisotropy": options.anisotropy, "nugget": options.nugget, "smooth_range": smooth_range}
    given |= {"bank": 0.0, "slope": 0.0, "rise": 0.0} if options.shore_drift == "none" else {}
    return replace(fitted, **{name: value for name, value in given.items() if value is not None})


METHOD = Method(
    "Local ordinary kriging, with its variogram and anisotropy fitted to the survey. It never reaches across land.",
    KrigingOptions,
    Kriging,
    lambda options: "channels",
    needs_guides=lambda options: False,
    takes_baseline=True,
    empty_where=UNREACHED,
)
