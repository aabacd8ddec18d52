"""A spline in tension whose stiffness follows the grain of the bed, which it learns from its own last pass."""

from zidw_db.core.methods.steered.model import Steered
from zidw_db.core.methods.steered.settings import SteeredOptions
from zidw_db.core.model import Method

METHOD = Method(
    "A spline that learns the direction of channels and banks from the soundings; the most accurate.",
    SteeredOptions,
    Steered,
    lambda options: "channels",
)
