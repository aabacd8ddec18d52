"""Loaded files and vertical corrections."""

from datetime import datetime
from typing import Annotated, Any

from geoalchemy2 import Geometry, WKBElement
from sqlalchemy import FetchedValue, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from zidw_db.client.models.base import Base, BigId, Id, SurveyId

LoadId = Annotated[int, mapped_column(ForeignKey("loads.id", ondelete="CASCADE"))]


class Load(Base):
    __tablename__ = "loads"
    id: Mapped[Id]
    survey_id: Mapped[SurveyId]
    name: Mapped[str]
    sha256: Mapped[str]
    understood: Mapped[dict[str, Any]]
    set_aside: Mapped[dict[str, Any]] = mapped_column(server_default=FetchedValue())
    loaded_at: Mapped[datetime] = mapped_column(server_default=FetchedValue())


class Correction(Base):
    __tablename__ = "corrections"
    id: Mapped[Id]
    survey_id: Mapped[SurveyId]
    load_id: Mapped[LoadId | None]
    kind: Mapped[str] = mapped_column(server_default=FetchedValue())
    value: Mapped[float]
    geom: Mapped[WKBElement | None] = mapped_column(Geometry("GEOMETRY", srid=-1, spatial_index=False))


class TideLevel(Base):
    __tablename__ = "tide_levels"
    id: Mapped[BigId]
    survey_id: Mapped[SurveyId]
    load_id: Mapped[LoadId | None]
    observed_at: Mapped[datetime]
    level: Mapped[float]
