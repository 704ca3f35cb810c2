"""Write the manual's pictures of the method, the races and the walk-throughs, and the notebook.

A walk-through's picture is the one that the code on its page saves.
"""

import doctest
import os
import re
import shutil
import sys
from pathlib import Path
from subprocess import run
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from nbformat import v4, writes

import sgct
from benchmarks.measure import ROOT
from benchmarks.race import FIGURES
from sgct.notebook import read_study
from sgct.report.style import COLOURS, GREY, STYLE, png, powers_of_ten

DOCS = ROOT / "docs"
WALK_THROUGHS = ["american_option", "measured_heat", "solver_on_slurm"]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def _nodes(levels: list[int]) -> np.ndarray:
    x, y = np.meshgrid(*(np.linspace(0, 1, 2**level + 1) for level in levels))
    return np.column_stack([x.ravel(), y.ravel()])


@rc_context(STYLE)
def method_picture() -> None:
    """Draw the grids of a two-dimensional combination with their signs, and their union."""
    index_set = sgct.explicit_set([[4, 1], [3, 2], [2, 3], [1, 4]])
    terms = zip(index_set.levels.tolist(), index_set.coefficients(), strict=True)
    terms = sorted(((levels, sign) for levels, sign in terms if sign), reverse=True)
    figure = Figure(figsize=(7.6, 2.6), layout="constrained")
    places = figure.add_gridspec(2, 13)

    def draw(place, nodes: np.ndarray, colour: str, title: str, size: float) -> None:
        axes = figure.add_subplot(place)
        axes.plot(*nodes.T, "o", color=colour, markersize=size)
        axes.fill([0, 1, 1, 0], [0, 0, 1, 1], color=colour, alpha=0.12, linewidth=0)
        axes.set(aspect="equal", title=title, xlim=(-0.16, 1.16), ylim=(-0.05, 1.05))
        axes.axis("off")

    for row, (sign, symbol) in enumerate([(1, "+"), (-1, "−")]):
        for k, levels in enumerate(levels for levels, c in terms if c == sign):
            title = f"{symbol} ({2 ** levels[0] + 1} × {2 ** levels[1] + 1})"
            column = 2 * k + row
            draw(places[row, column : column + 2], _nodes(levels), COLOURS[row], title, 2.2)
    union = np.unique(np.vstack([_nodes(levels) for levels, _ in terms]), axis=0)
    draw(
        places[:, 9:],
        union,
        "black",
        f"= the sparse grid, with\n{len(union)} of 17 × 17 nodes",
        3.2,
    )
    (DOCS / "pictures/combination.png").write_bytes(png(figure))


@rc_context(STYLE)
def elements_picture() -> None:
    """Draw a wall of two materials on its pieces, and the errors of both bases."""
    wall = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": {"x": [1, 1]}}
    wall["equation"] = "d(where(x < 0.3, 0.1, 0.0005)*u_x, x) = u"
    study = {"problem": wall, "probes": {"p": [0.96875]}}
    figure = Figure(figsize=(7.6, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    problem = read_study(study | {"tolerance": 1e-3}).cases[0].problem
    basis = problem.axes[0].at(1)
    for edge in basis.edges[1:-1]:
        left.axvline(edge, color=GREY, linewidth=0.6)
    left.plot(problem.axes[0].at(9).nodes, problem.solve((9,)).values, color=COLOURS[0])
    left.plot(basis.nodes, problem.solve((1,)).values, "o", color=COLOURS[0], markersize=3)
    left.set(xlabel="x", ylabel="u", title="the pieces, with the nodes of degree 6")
    truth = np.exp(-(1 - 0.96875) / 0.0005**0.5)  # the other layer has long died out
    for space, levels, colour in (("elements", (0, 5), 0), ("differences", (5, 11), 1)):
        grid = {"min_levels": levels[0], "max_level": levels[1]}
        found = sgct.run_study(study, grid=grid, scheme={"space": space}).isel(probe=0)
        nodes, errors = np.diff(found.n_unknowns, prepend=0), abs(found.value - truth)
        right.plot(
            *np.log10([nodes, errors]), "o-", color=COLOURS[colour], markersize=4, label=space
        )
    powers_of_ten(right)
    right.set_xticks([2, 3], ["100", "1,000"])
    right.set(xlabel="nodes", title="the error in the layer at x = 1")
    right.legend()
    (DOCS / "pictures/elements.png").write_bytes(png(figure))


def walk_through_picture(name: str) -> None:
    """Follow a page in an empty folder, and keep the picture that it ends in."""
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    page = DOCS / f"{name}.md"
    with TemporaryDirectory() as start:
        folder = Path(start)
        for language, text in BLOCK.findall(page.read_text()):
            if language in ("yaml", "awk"):
                (folder / re.match(r"# (\S+)\n", text)[1]).write_text(text)
            elif language == "sh":
                command = ["sh", "-ec", f"{text}pwd"]
                done = run(command, cwd=folder, env=env, check=True, capture_output=True, text=True)
                folder = Path(done.stdout.splitlines()[-1])
        run([sys.executable, "-m", "doctest", page], cwd=folder, check=True)
        shutil.copy(folder / f"{name}.png", DOCS / "pictures")


def peers_picture() -> None:
    """Set the pictures of twelve races side by side, if `make bench` has drawn them all."""
    pictures = [imread(path) for path in sorted(FIGURES.glob("*.png"))]
    if len(pictures) >= 12:
        rows = [np.hstack(pictures[k : k + 3]) for k in range(0, 12, 3)]
        imsave(DOCS / "pictures/peers.png", np.vstack(rows))


def notebook(name: str) -> str:
    """Turn a page whose blocks are all Python sessions into a notebook, which shows its figure."""
    text = re.sub(
        r"<img .*>\n| The page is also\s\[a notebook.*", "", (DOCS / f"{name}.md").read_text()
    )
    parts, cells = BLOCK.split(text), []
    for prose, session in zip(parts[::3], [*parts[2::3], ""], strict=True):
        cells.append(v4.new_markdown_cell(prose.strip(), id=f"text-{len(cells)}"))
        if code := "".join(one.source for one in doctest.DocTestParser().get_examples(session)):
            code = re.sub(r"\.savefig\(.*\)", "", code).strip()
            if len(cells) == 1:
                code = f"%matplotlib inline\n{code}"
            cells.append(v4.new_code_cell(code, id=f"code-{len(cells)}"))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return writes(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})) + "\n"


if __name__ == "__main__":
    method_picture()
    elements_picture()
    peers_picture()
    (DOCS / "measured_heat.ipynb").write_text(notebook("measured_heat"))
    for name in sys.argv[1:] or WALK_THROUGHS:
        walk_through_picture(name)
