"""What the rule files see: the plan's paths, as Snakemake wants them."""

import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from sgct.pipeline.files import JobFiles


class RuleFiles:
    """A stand-in with the methods of `JobFiles`, which fetches the plan on first use.

    Snakemake first asks once the whole Snakefile and the command line are known.
    """

    def __init__(self, results: Path, current: Callable[[], JobFiles], prefix: str) -> None:
        self._results, self._current, self._prefix = results, current, prefix

    def path(self, pattern: str) -> str:
        return str(self._unprefixed(str(self._results / pattern)))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # Bound to an instance, so that its signature is the one that Snakemake is to see.
        @wraps(getattr(JobFiles(self._results), name))
        def answer(*arguments: Any, **options: Any) -> Any:
            return self._unprefixed(getattr(self._current(), name)(*arguments, **options))

        return answer

    def _unprefixed(self, found: Any) -> Any:
        """Take a module's prefix off paths, since Snakemake adds it to every relative one."""
        if not self._prefix or not isinstance(found, str | list):
            return found
        if isinstance(found, list):
            return list(map(self._unprefixed, found))
        prefix = os.path.join(os.path.normpath(self._prefix), "")
        if found.startswith(prefix) or found.startswith(".."):
            return found.removeprefix(prefix)
        return os.path.abspath(found)
