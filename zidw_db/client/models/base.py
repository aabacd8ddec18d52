"""What all models share."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from geoalchemy2 import Geometry, WKBElement
from sqlalchemy import BigInteger, DateTime, Double, ForeignKey, MetaData, Text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Id = Annotated[int, mapped_column(primary_key=True)]
BigId = Annotated[int, mapped_column(BigInteger, primary_key=True)]
SiteId = Annotated[int, mapped_column(ForeignKey("sites.id"))]
SurveyId = Annotated[int, mapped_column(ForeignKey("surveys.id", ondelete="CASCADE"))]


class Base(DeclarativeBase):
    metadata = MetaData(schema="zidw")
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
        dict[str, Any]: JSONB,
    }


def geometry(kind: str) -> Mapped[WKBElement]:
    """A required geometry column. Its SRID is the site's, and so differs from row to row."""
    return mapped_column(Geometry(kind, srid=-1, spatial_index=False, nullable=False))
