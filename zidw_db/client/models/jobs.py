"""What the schedule follows."""

from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from zidw_db.client.models.base import Base, SiteId


class FollowedSite(Base):
    __tablename__ = "followed_sites"
    site_id: Mapped[SiteId] = mapped_column(primary_key=True)
    method: Mapped[str]
    cell_size: Mapped[float | None]
    options: Mapped[dict[str, Any]]
    dredge_level: Mapped[float | None]
