"""The files that tell jobs what to do, and that tell Snakemake when to run them again.

A request is dated now if its job is due, and 1970 if not; current.py decides which. So nothing
depends on Snakemake's own records, and a dry run changes no result.
"""

import os
import time
from pathlib import Path
from typing import Any

from sgct.plan import layout
from sgct.plan.fingerprint import digest

FOLDER = Path(".snakemake", "sgct", "requests")
_LONG_AGO = 86_400


def request_path(*names: Any) -> Path:
    """Return the path of the request that these names identify."""
    return FOLDER / f"{digest(*map(str, names))}.json"


def write_request(path: Path, content: dict[str, Any], is_due: bool = False) -> str:
    """Write a request, dated so that its job runs only if it is due, and return its path."""
    if is_due:
        # Snakemake ignores a new date on a small file whose content it has seen.
        layout.write_json(path, {**content, "written": time.time_ns()})
    else:
        layout.write_json(path, content)
        os.utime(path, (_LONG_AGO, _LONG_AGO))
    return str(path)


def partial_receipt(fingerprint: str) -> str:
    """Give the text of the receipt for a summary that lacks the cases that failed."""
    return f"{fingerprint} partial"
