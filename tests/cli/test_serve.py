"""The container's entry point, run without a container."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psycopg
import pytest

from zidw_db.client.setup.programs import server_user

SERVE = Path(__file__).parents[2] / "scripts" / "serve"
PASSWORD = "it's $ecret `x`"


def test_it_refuses_to_start_without_a_password():
    result = subprocess.run([SERVE], env={"PATH": os.defpath}, capture_output=True, text=True)
    assert (result.returncode, "Set ZIDW_PASSWORD" in result.stderr) == (1, True)
