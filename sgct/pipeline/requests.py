"""The files that tell jobs what to do, and that tell Snakemake when to run them again.

Subgrids and cases are named by content, so they are never stale. summary.nc, the figures and the
report have fixed names. Each of their jobs leaves a receipt with its request's fingerprint among
the results, and a request is dated now if the receipt differs, and 1970 if not. So nothing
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
    return FOLDER / f"{digest(*map(str, names))}.json"


def write_request(path: Path, content: dict[str, Any]) -> str:
    """For outputs that are named by content."""
    layout.write_json(path, content)
    os.utime(path, (_LONG_AGO, _LONG_AGO))
    return str(path)


def write_tracked_request(
    receipt: Path, fingerprint: str, content: dict[str, Any], is_due: bool = False
) -> str:
    """For outputs with fixed names."""
    path = request_path(receipt, fingerprint)
    content = {**content, "receipt": str(receipt), "fingerprint": fingerprint}
    if not is_due and receipt.is_file() and receipt.read_bytes() == fingerprint.encode():
        return write_request(path, content)
    # Snakemake ignores a new date on a small file whose content it has seen.
    layout.write_json(path, {**content, "written": time.time_ns()})
    return str(path)
