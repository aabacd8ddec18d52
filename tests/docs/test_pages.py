import re
from pathlib import Path

import pytest

from scripts.reference import FOLDER, pages

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_reference_is_up_to_date(db):
    for name, text in pages(db).items():
        assert (FOLDER / name).read_text() == text, "Run: python -m scripts.reference"


def anchors(page):
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
        for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_architecture_page_names_every_folder_and_no_other():
    named = set(re.findall(r"^\| `([\w/.]+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.M))
    packages = {str(file.parent.relative_to(ROOT)) for file in (ROOT / "zidw_db").glob("*/**/__init__.py")}
    assert named == packages | {"benchmarks", "docs", "migrations", "scripts", "sql", "tests"}
