"""The packaged workflow, and new projects that use it."""

import shutil
from pathlib import Path

from sgct.errors import SgctError

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the workflow inside the package; a clone has it beside the package.
WORKFLOW = (
    _PACKAGE / "workflow" if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent / "workflow"
)
DEFAULT_CONFIG = "config/config.yaml"
SNAKEFILE = WORKFLOW / "project" / "Snakefile"


def init_project(folder: Path) -> list[Path]:
    """Write a Snakefile, a config and the profiles. No existing file is touched."""
    sources = {
        folder / "Snakefile": SNAKEFILE,
        folder / DEFAULT_CONFIG: WORKFLOW / "project/config.yaml",
    }
    sources |= {
        folder / path.relative_to(WORKFLOW): path for path in sorted(WORKFLOW.glob("profiles/*/*"))
    }
    if taken := [str(path) for path in sources if path.exists()]:
        raise SgctError(f"{', '.join(taken)} would be overwritten; choose another folder")
    for target, source in sources.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
    return list(sources)
