"""The names of solves depend on sgct's code alone, wherever it lies."""

import os
import sys

from sgct.notebook import read_study
from sgct.plan.fingerprint import point_folder_name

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


def test_an_output_with_its_own_parameter_and_table_renames_no_uncertain_solve():
    def names(outputs, **keys):
        problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-k*u_xx = c", "boundary": 0}
        study = {"uncertain": {"k": {"uniform": [1, 2]}}, "tolerance": 1e-3, "outputs": outputs}
        ensemble = read_study(study | {"problem": problem | keys}).cases[0].ensemble
        return [point_folder_name(ensemble, point) for point in ensemble.points((1,))]

    plain, tables = names({}, parameters={"c": 1}), {"g": {"points": [0, 1], "values": [1, 2]}}
    assert names({"q": "area*g(x)*u"}, parameters={"c": 1, "area": 2}, tables=tables) == plain
    assert len({*plain, *names({}, parameters={"c": 2})}) == 2 * len(plain) > 2
