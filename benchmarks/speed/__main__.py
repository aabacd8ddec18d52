import argparse
import sys

from benchmarks.speed.parts import PARTS
from zidw_db.cli.output import print_table
from zidw_db.client.setup.embedded import EmbeddedServer

parser = argparse.ArgumentParser(description="Speed and memory on synthetic sites, in the embedded server.")
parser.add_argument("--only", action="append", choices=PARTS, help="Run this part alone. Default: all of them.")
for name in parser.parse_args().only or PARTS:
    print_table(list(PARTS[name](EmbeddedServer().ready())), f"\n{name}: {PARTS[name].__doc__}")
    sys.stdout.flush()
