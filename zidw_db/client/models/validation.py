"""Validations and their residuals."""

from datetime import datetime
from typing import Any

from geoalchemy2 import WKBElement
from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from zidw_db.client.models.base import Base, BigId, Id, geometry


class Validation(Base):
    __tablename__ = "validations"
    id: Mapped[Id]
    survey_id: Mapped[int | None] = mapped_column(ForeignKey("surveys.id", ondelete="CASCADE"))
    surface_id: Mapped[int | None] = mapped_column(ForeignKey("surfaces.id", ondelete="CASCADE"))
    method: Mapped[str]
    options: Mapped[dict[str, Any]]
    against: Mapped[str]
    folds: Mapped[int | None]
    points: Mapped[int]
    filled: Mapped[float]
    rmse: Mapped[float | None]
    mae: Mapped[float | None]
    bias: Mapped[float | None]
    p95: Mapped[float | None]
    coverage: Mapped[float | None]
    revision: Mapped[int | None] = mapped_column(BigInteger)
    created_at: Mapped[datetime]


class Residual(Base):
    __tablename__ = "residuals"
    id: Mapped[BigId]
    validation_id: Mapped[int] = mapped_column(ForeignKey("validations.id", ondelete="CASCADE"))
    fold: Mapped[int | None]
    residual: Mapped[float | None]
    sigma: Mapped[float | None]
    geom: Mapped[WKBElement] = geometry("POINTZ")
