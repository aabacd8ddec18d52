"""Users' centrelines and bank lines."""

from typing import Annotated

from geoalchemy2 import WKBElement
from sqlalchemy import FetchedValue, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from zidw_db.client.models.base import Base, Id, geometry


class RiverLine(Base):
    __tablename__ = "river_lines"
    id: Mapped[Id]
    site_id: Mapped[Annotated[int, mapped_column(ForeignKey("sites.id", ondelete="CASCADE"))]]
    kind: Mapped[str] = mapped_column(server_default=FetchedValue())
    geom: Mapped[WKBElement] = geometry("LINESTRING")
