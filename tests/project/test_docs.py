"""The docs' examples run as they are written.

A block that starts with a file name in a comment is saved as that file. `sh` blocks run, a `text`
block is part of what the last one printed, and `pycon` blocks are doctests, of which one without an
import continues the last. `bash` blocks need a clone or a cluster, and `py` blocks another
library, so those are not run.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest

import sgct
from sgct.config.result_names import ALWAYS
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
        if language in ("yaml", "python", "awk"):
            name = re.match(r"# (\S+)\n", text)[1]
            project.write(name, text)
            assert language != "yaml" or Plan.load([project.folder / name]).cases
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
    assert {name for name in ALWAYS if f"`{name}`" not in text} == {"direction"}


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", (ROOT / "docs/index.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs/api.md").read_text()
    assert not {name for name in sgct.__all__ if f"`{name}`" not in text}


def test_each_example_of_the_gallery_has_a_config_a_reference_value_and_a_picture():
    rows = re.findall(r"^\| \[.*", (ROOT / "docs/gallery.md").read_text(), re.MULTILINE)
    shown = {re.search(r"(\w+)\.yaml", row)[1] for row in rows}
    assert shown == {path.stem for path in (ROOT / "config/examples").glob("*.yaml")}
    for row in rows:
        assert re.fullmatch(r"\| \[.+\.yaml\) \| -?\d\S* \(.+\) \| .+ ± .+ \| <img .+> \|", row)


def wall_temperature(k):
    """The Fourier series of the notebook's wall at x = 0.1 and t = 2, for each conductivity."""
    waves = (np.arange(20_000)[:, None] + 0.5) * np.pi
    rates = k / (8960 * 4) * waves**2
    ramps = [(0, 0.5, 50), (0.5, 1, -20), (1, 2, 25)]
    lag = sum(s * (np.exp(rates * (b - 2)) - np.exp(rates * (a - 2))) for a, b, s in ramps) / rates
    return 65 - (2 / waves * np.sin(0.1 * waves) * lag).sum(axis=0)


def test_the_notebook_runs_and_its_bars_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(ROOT / "docs/measured_heat.ipynb", as_version=4)
    nbformat.validate(notebook)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.removeprefix("%matplotlib inline\n"), names)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    values = wall_temperature(420 + 120 * nodes)
    mean = weights @ values / 2
    std = np.sqrt(weights @ (values - mean) ** 2 / 2)
    end = names["end"]
    assert abs(end.best_value - mean) <= end.error_bar <= 1e-2
    assert abs(end["std"] - std) <= end.std_error_bar <= 2e-2
