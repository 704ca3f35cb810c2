"""The seconds that the solve jobs of one round may take together.

The jobs do not see each other, so each notes its time in a shared file.
"""

import math
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

OVERRUN = 0.15  # of budget.seconds: what a solve may add to it before it is stopped
LEAST_SECONDS = 1.0  # for the first round, so that even a tiny budget usually gets an answer
_RESERVE = 0.2  # of a round's seconds, spread over its solves, so that the coarse ones get done
_FOLDER = Path(".snakemake", "sgct", "spent")


class Allowance(NamedTuple):
    """The time for the solves of one round of one case."""

    account: str  # the path of the shared file
    seconds: float
    solves: float

    @classmethod
    def of(cls, name: str, seconds: float, solves: float) -> "Allowance":
        """Open the account of this name, which no earlier run has used."""
        return cls(str((_FOLDER / f"{name}-{os.getpid()}").absolute()), seconds, solves)

    def seconds_left(self) -> float:
        """Return the time that the next solve may take."""
        spent = 0.0
        with suppress(OSError, ValueError):
            spent = sum(map(float, Path(self.account).read_text().split()))
        return max(self.seconds - spent, _RESERVE * self.seconds / self.solves)

    def charge(self, seconds: float) -> None:
        """Note the time of a solve."""
        with suppress(OSError):
            Path(self.account).parent.mkdir(parents=True, exist_ok=True)
            with open(self.account, "a") as file:
                file.write(f"{seconds:.4f}\n")


def most_generous(allowances: Sequence[Allowance]) -> float:
    """Return the seconds for a solve that several cases share. Without any there is no limit."""
    return max((one.seconds_left() for one in allowances), default=math.inf)


def close_accounts() -> None:
    """Delete the files of earlier runs."""
    shutil.rmtree(_FOLDER, ignore_errors=True)
