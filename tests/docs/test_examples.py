"""Runs every example of the manual, page by page, as a user who has just run the demo would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from zidw_db.client.demo import run_demo

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^(<!-- not run: .*? -->\n)?```(sh|sql|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return [(language, code) for excused, language, code in EXAMPLE.findall(page.read_text()) if not excused]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_the_examples_run(page, dsn, tmp_path):
    run_demo(tmp_path / "zidw-demo", dsn)
    environment = os.environ | {"ZIDW_DSN": dsn, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    commands = {
        "sh": ["bash", "-euo", "pipefail", "-c"],
        "sql": ["psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", dsn, "--file=-"],
        "python": [sys.executable, "-c"],
    }
    for language, code in examples(page):
        arguments, text = ([], code) if language == "sql" else ([code], "")
        result = subprocess.run(
            commands[language] + arguments, input=text, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, f"{code}\n{result.stderr}"
