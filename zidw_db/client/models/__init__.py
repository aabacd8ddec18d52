"""SQLAlchemy and GeoAlchemy2 models of the tables, one module per topic. The migrations define the tables."""

import pkgutil
from importlib import import_module

from zidw_db.client.models.base import Base

for _topic in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_topic.name}")

MODELS = {mapper.class_.__name__: mapper.class_ for mapper in Base.registry.mappers}
