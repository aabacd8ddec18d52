"""Tables and raster files together in one ZIP archive, carried over the connection."""

from zidw_db.client.backup.reading import restore
from zidw_db.client.backup.writing import backup

__all__ = ["backup", "restore"]
