"""Two surveys of the synthetic harbour, the later with a spike and a hostile name."""

from tests.support.database import add_survey
from zidw_db.client.surfaces import interpolate
from zidw_db.synthetic import harbour

HOSTILE = "<script>document.title='x'</script> \"../=1"


def add_harbour(connection):
    for name, years in (("before", 0), (HOSTILE, 2)):
        x, y, z = harbour.soundings(years, seed=years).T
        z[1000] -= 20 * years
        add_survey(connection, name, x, y, z, water=harbour.WATER, site="harbour", surveyed_on=f"{2020 + years}-06-01")
        interpolate(name, cell_size=2, name=name, dsn=connection)
