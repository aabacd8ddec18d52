"""Sounding lines, turning points, channels and zones."""

from geoalchemy2 import WKBElement
from sqlalchemy import BigInteger
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from zidw_db.client.models.base import Base, BigId, Id, SurveyId, geometry


class LineQuadrilateral(Base):
    __tablename__ = "line_quadrilaterals"

    id: Mapped[Id]
    survey_id: Mapped[SurveyId]
    lines: Mapped[int]
    geom: Mapped[WKBElement] = geometry("POLYGON")


class SoundingLine(Base):
    __tablename__ = "sounding_lines"

    id: Mapped[BigId]
    survey_id: Mapped[SurveyId]
    number: Mapped[int]
    found_by: Mapped[str]
    label: Mapped[str | None]
    sounding_ids: Mapped[list[int]] = mapped_column(ARRAY(BigInteger))
    line_spacing: Mapped[float]
    sounding_spacing: Mapped[float]
    along_channel: Mapped[bool]
    geom: Mapped[WKBElement] = geometry("LINESTRINGZ")


class TurningPoint(Base):
    __tablename__ = "turning_points"

    id: Mapped[BigId]
    survey_id: Mapped[SurveyId]
    sounding_id: Mapped[int | None] = mapped_column(BigInteger)
    line_number: Mapped[int | None]
    kind: Mapped[str] = mapped_column(server_default="T")
    prominence: Mapped[float] = mapped_column(server_default="0")
    source: Mapped[str] = mapped_column(server_default="manual")
    rejected: Mapped[bool] = mapped_column(server_default="false")
    geom: Mapped[WKBElement] = geometry("POINTZ")


class Channel(Base):
    __tablename__ = "channels"

    id: Mapped[BigId]
    survey_id: Mapped[SurveyId]
    kind: Mapped[str] = mapped_column(server_default="channel")
    source: Mapped[str] = mapped_column(server_default="manual")
    rejected: Mapped[bool] = mapped_column(server_default="false")
    confidence: Mapped[float] = mapped_column(server_default="1")
    detected_digest: Mapped[str | None]
    geom: Mapped[WKBElement] = geometry("GEOMETRY")


class Zone(Base):
    __tablename__ = "zones"

    id: Mapped[BigId]
    survey_id: Mapped[SurveyId]
    geom: Mapped[WKBElement] = geometry("POLYGON")
