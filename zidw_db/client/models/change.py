"""Where to survey next."""

from geoalchemy2 import WKBElement
from sqlalchemy.orm import Mapped

from zidw_db.client.models.base import Base, Id, SiteId, geometry


class Priority(Base):
    __tablename__ = "priorities"
    id: Mapped[Id]
    site_id: Mapped[SiteId]
    rank: Mapped[int]
    cause: Mapped[str]
    score: Mapped[float]
    area: Mapped[float]
    reason: Mapped[str]
    geom: Mapped[WKBElement] = geometry("MULTIPOLYGON")
