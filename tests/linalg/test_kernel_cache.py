"""A solve goes on whatever the state of numba's cache."""

import os
import sys

SOLVE = """
import numpy as np
from sgct.linalg.kernels import factorise_lines
{setup}
print(factorise_lines(np.zeros(1), np.ones(1), np.zeros(1), 1))
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""


def test_a_full_disk_and_an_empty_index_cost_only_the_compilation(project):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(project.folder / "cache")}

    def solve(setup=""):
        return project.call([sys.executable, "-c", SOLVE.format(setup=setup)], env=environment)

    expected = solve(FULL_DISK)
    assert solve() == expected
    (index,) = project.folder.glob("cache/**/*.nbi")
    index.write_bytes(b"")
    assert solve() == expected
    assert index.stat().st_size
