"""The container's entry point."""

import os
import subprocess
from pathlib import Path


def test_it_refuses_to_start_without_a_password():
    serve = Path(__file__).parents[2] / "scripts" / "serve"
    result = subprocess.run([serve], env={"PATH": os.defpath}, capture_output=True, text=True)
    assert (result.returncode, "Set ZIDW_PASSWORD" in result.stderr) == (1, True)
