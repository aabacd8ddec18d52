"""A stored bed and a stored land surface, joined into a new surface."""

from dataclasses import asdict

import shapely

from zidw_db.core.extent import check_cell_size
from zidw_db.core.merge import Merged, MergeOptions, Seam, union_grid
from zidw_db.core.options import parse_options
from zidw_db.errors import ZidwError
from zidw_db.server.analysis import open_bed, repeatable
from zidw_db.server.database import decode_options, entry
from zidw_db.server.surfaces import SurfaceRecord, store_surface


@entry
def merge(bed_name: str, land_name: str, name: str, cell_size: float | None, options: str | None) -> None:
    given = decode_options(options)
    chosen = parse_options(MergeOptions, given, "zidw.merge")
    check_cell_size(cell_size)
    (bed, bed_row), (land, land_row) = open_bed(bed_name), open_bed(land_name)
    if len({bed_name, land_name, name}) < 3:
        raise ZidwError("The bed, the land and the result must be three different surfaces.", "Check their names.")
    if bed_row["site_id"] != land_row["site_id"]:
        raise ZidwError(
            f'"{bed_name}" and "{land_name}" belong to different sites.', "Import the land to the bed's site."
        )
    if bed_row["vertical_datum"] != land_row["vertical_datum"] and chosen.land_shift is None:
        raise ZidwError(
            f"The bed is on {bed_row['vertical_datum'] or 'an unnamed datum'}, "
            f"and the land on {land_row['vertical_datum'] or 'an unnamed datum'}.",
            'Give the option "land_shift": what to add to the land to bring it to the bed\'s datum, or 0.',
        )
    seam = Seam.resolve(chosen, max(bed.grid.cell, land.grid.cell), bed_row["metre"], bed_row["vertical_metre"])
    if shapely.box(*bed.grid.bounds).distance(shapely.box(*land.grid.bounds)) > seam.max_gap:
        raise ZidwError(
            f'"{bed_name}" and "{land_name}" do not meet.', 'Check the land\'s coordinate system, or raise "max_gap".'
        )
    cell = cell_size or min(bed.grid.cell, land.grid.cell)
    record = SurfaceRecord(
        name,
        bed_row["site_id"],
        "elevation",
        "merge",
        repeatable("merge", (bed_row, land_row), bed=bed_name, land=land_name, cell_size=cell_size, options=given),
        asdict(seam),
        surveyed_on=bed_row["surveyed_on"],
        vertical_datum=bed_row["vertical_datum"],
    )
    store_surface(record, union_grid(bed, land, cell), lambda work: Merged(bed, land, cell, seam, work))
