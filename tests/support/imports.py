def import_level(db, site, name, level, day=None, uncertainty=None):
    """A level surface of 600 by 400 m over the synthetic harbour."""
    tile = "ST_AddBand(ST_MakeEmptyRaster(60, 40, 200000, 50400, 10, -10, 0, 0, 27700), '32BF'::text, %s::float8)"
    db.execute(f"SELECT zidw.add_import_tile({tile})", (level,))
    db.execute("SELECT zidw.import_raster(%s, %s, %s::date, uncertainty => %s)", (site, name, day, uncertainty))
