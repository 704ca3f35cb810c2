"""The names of solves depend on sgct's code alone, wherever it lies."""

import os
import sys

NAME = """
import sgct
from sgct.plan.fingerprint import folder_name, package_state
print(folder_name(sgct.PDE(domain=[[0, 1]], equation="-laplace(u) = 1", boundary=0)))
print(package_state())
"""


def test_packages_beside_sgct_rename_nothing(project):
    clone = project.copy_sgct()

    def names():
        return project.call([sys.executable, "-c", NAME], env=os.environ | {"PYTHONPATH": clone})

    before = names().split()
    (clone / "sksundae").mkdir()
    (clone / "sksundae/cvode.py").write_text("VERSION = 2")
    assert names().split() == before
    deepest = max(clone.glob("sgct/**/*.py"), key=lambda path: (len(path.parts), path))
    deepest.write_text(deepest.read_text() + "\n")
    assert names().split()[1] != before[1]
