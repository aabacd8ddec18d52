"""Users' arrays of coordinates as one geometry."""

import numpy as np
import shapely
from numpy.typing import ArrayLike

from zidw_db.arrays import Floats
from zidw_db.client.connection import Connection, scalar
from zidw_db.errors import ZidwError


def pairs(x: ArrayLike, y: ArrayLike) -> Floats:
    """In the shape of x and y, with a last axis of two."""
    try:
        return np.stack(np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64)), axis=-1)
    except ValueError as error:
        raise ZidwError(f"x and y do not match ({error}).", "Give two arrays of numbers with one shape.") from error


def survey_srid(connection: Connection, survey: str) -> int:
    key = scalar(connection, "SELECT zidw.survey_id(%s)", (survey,))
    sql = "SELECT srid FROM zidw.sites site JOIN zidw.surveys s ON s.site_id = site.id WHERE s.id = %s"
    return scalar(connection, sql, (key,))


def multipoint(points: Floats, srid: int) -> str:
    """For a parameter cast to geometry."""
    if not np.isfinite(points).all():
        raise ZidwError("One of the points is not a finite number.", "Leave it out.")
    geometry = shapely.multipoints(points.reshape(-1, 2)) if points.size else shapely.MultiPoint()
    return shapely.to_wkb(shapely.set_srid(geometry, srid), hex=True, include_srid=True)
