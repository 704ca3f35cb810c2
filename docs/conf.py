"""Sphinx's settings for `make site`.

The pages are plain Markdown. What only the site needs is added here as they are read: the table of
contents, the API reference and the text of the examples. Nothing is fetched from a network.
"""

import re
from pathlib import Path
from typing import get_type_hints

from docutils import nodes
from latex2mathml.converter import convert

import sgct
from sgct.problems.problem import Problem

EXAMPLES = Path(__file__).parent.parent / "config/examples"

project = "sgct"
release = sgct.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes = False  # it would turn the two hyphens of a flag into a dash
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"sgct {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]


def table_of_contents(index: str) -> str:
    """The sidebar: each section of the index page, with the pages that it lists."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\w+)\.md\)", section, re.MULTILINE))
        caption = section.splitlines()[0]
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "\n".join(trees)


def api_reference() -> str:
    """An entry for each public name, made from its docstring."""
    sections = {title: [] for title in ("Functions", "Problems", "Grids and schemes", "Errors")}
    for name in sgct.__all__:
        public, entry = getattr(sgct, name), f".. autoclass:: sgct.{name}\n"
        if not isinstance(public, type):
            sections["Functions"].append(f".. autofunction:: sgct.{name}\n")
        elif issubclass(public, Problem):  # its methods are for sgct's own use
            sections["Problems"].append(entry)
        elif issubclass(public, Exception):
            sections["Errors"].append(entry)
        else:
            sections["Grids and schemes"].append(f"{entry}   :members:\n")
    solution = get_type_hints(sgct.solve_sparse)["return"]
    entry = f".. autoclass:: {solution.__module__}.{solution.__name__}\n"
    sections["The solution"] = [f"{entry}   :members:\n   :special-members: __call__\n"]
    return "".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n".join(entries) + "```\n\n"
        for title, entries in sections.items()
    )


def example_configs() -> str:
    """A section with the text of each example, and links to the data and solvers beside them."""
    text = ""
    for path in sorted(EXAMPLES.glob("*.yaml")):
        text += f"(example-{path.stem})=\n## {path.name}\n\n```yaml\n{path.read_text()}```\n\n"
    text += "## Data and solvers\n\n"
    for path in sorted(EXAMPLES.rglob("*")):
        if path.suffix in (".csv", ".json", ".py", ".awk"):
            name = path.relative_to(EXAMPLES).as_posix()
            text += f"- [{name}](../config/examples/{name})\n"
    return text


def complete_page(app, name: str, source: list[str]) -> None:
    """Add the generated parts, and point links into the repository at their place on the site."""
    text = re.sub(r"\(\.\./config/examples/(\w+)\.yaml\)", r"(#example-\1)", source[0])
    text = text.replace("(../config/examples/)", "(examples.md)")
    for link, folder in re.findall(r"(\[[^]]*\]\(\.\./([\w/]+/)\))", text):
        if (EXAMPLES.parent.parent / folder).is_dir():  # a site cannot show a folder
            text = text.replace(link, f"`{folder}`")
    generated = {
        "index": lambda: table_of_contents(text),
        "api": api_reference,
        "examples": example_configs,
    }
    source[0] = f"{text}\n{generated[name]()}" if name in generated else text


def link_to_pages(app, what, name, documented, options, lines: list[str]) -> None:
    """Turn a docstring's mentions of the manual's pages into links."""
    for k, line in enumerate(lines):
        line = re.sub(r"\[([^]]+)\]\((\w+)\.md[^)]*\)", r":doc:`\1 <\2>`", line)
        lines[k] = re.sub(r"docs/(\w+)\.md", r":doc:`\1`", line)


def write_formula(translator, node) -> None:
    """Write MathML, which a browser draws with no script."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        translator.body.append(f'<div class="formula">{formula}</div>')
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app) -> None:
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", link_to_pages)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
