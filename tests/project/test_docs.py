"""The docs' examples run as they are written.

A block that starts with a file name in a comment is saved as that file. `sh` blocks run, a `text`
block is part of what the last one printed, and `pycon` blocks are doctests, of which one without an
import continues the last. `bash` blocks need a clone or a cluster, and are not run.
"""

import os
import re
import sys
from pathlib import Path

import pytest

from sgct.config.places import RESERVED_NAMES
from sgct.plan.plan import Plan
from tests.projects import BIN
from tests.references import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```pycon" in page.read_text()], ids=lambda page: page.name
)
def test_the_examples_run(page, project, monkeypatch):
    monkeypatch.setenv("PATH", str(BIN), prepend=os.pathsep)
    printed = session = ""
    for language, text in BLOCK.findall(page.read_text()):
        if language in ("yaml", "python"):
            name = re.match(r"# (\S+)\n", text)[1]
            project.write(name, text)
            assert language == "python" or Plan.load([project.folder / name]).cases
        elif language == "sh":
            printed = project.call(["sh", "-ec", f"{text}pwd"])
            project.folder = Path(printed.splitlines()[-1])
        elif language == "text":
            assert all(line in printed for line in text.splitlines()), printed
        elif language == "pycon":
            session = text if "import " in text else f"{session}\n{text}"
            project.write("example.txt", session)
            project.call([sys.executable, "-m", "doctest", "example.txt"])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link, heading in re.findall(r'(?:\]\(|src=")([\w./-]*)#?([\w-]*)[)"]', page.read_text()):
        target = page.parent / (link or page.name)
        assert target.exists()
        assert not heading or heading in anchors(target)


def test_every_result_variable_is_documented():
    text = (ROOT / "docs/results.md").read_text()
    assert {name for name in RESERVED_NAMES if f"`{name}`" not in text} == {"direction"}


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", (ROOT / "docs/index.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))
