"""The import paths, names and calls in the docs of releases 1 to 3 still work.

These lists only grow. If a name moves, leave a re-export at its released path.
"""

import inspect
import sys
from pkgutil import resolve_name

import pytest

import sgct

NAMES = {
    "sgct": """
        BasketOption CommandSolver DamagedFileError GaussianPoisson Grid IndexSet InputError
        LinearPDE MovingBump PDE PrintedPDE PythonSolver Scheme SgctError SolveError explicit_set
        full_set open_solution read_scheme run_study save_solution solve_sparse sparse_set
        write_scheme
    """,
    "sgct.analyse.bounds": """
        advection_bound advection_coefficient_bound asymptotic_error general_bound
        griebel_schneider_zenger_bound interpolation_coefficient_bound poisson_bound
        poisson_coefficient_bound sharp_bound
    """,
    "sgct.discretise.matrices": "assemble",
    "sgct.grids.solved": "Solved",
    "sgct.methods.cost": "Cost Cost.of",
    "sgct.methods.method": "Method Method.semidiscrete Method.node_counts",
    "sgct.methods.registry": "METHODS",
    "sgct.pipeline.project": "DEFAULT_CONFIG SNAKEFILE WORKFLOW",
    "sgct.problems.pde": "PDE SystemProblem",
    "sgct.problems.problem": "Problem Problem.compute Problem.identity",
    "sgct.problems.settings": "setting",
    "sgct.solvers.equation": "Equation Operator Operator.isotropic",
    "sgct.symbolic.equation": "Equation Operator Operator.isotropic",
}
ARGUMENTS = {
    "Grid": "levels domain",
    "explicit_set": "levels min_levels",
    "full_set": "dimension max_level min_levels",
    "open_solution": "path",
    "read_scheme": "path",
    "run_study": "study",
    "save_solution": "solution path",
    "solve_sparse": "problem index_set",
    "sparse_set": "dimension max_level min_levels weights interaction_order",
    "write_scheme": "index_set path",
}
# "Adding a problem type" in docs/architecture.md, which both releases print alike.
TORSION = '''\
# torsion.py
from dataclasses import dataclass

from sgct.problems.pde import PDE
from sgct.problems.settings import setting
from sgct.solvers.equation import Equation, Operator


@dataclass(frozen=True, kw_only=True)
class Torsion(PDE):
    """−Δu = load on the unit square."""

    type_name = "torsion"
    load: float = setting("The right-hand side.", 1.0)

    box = ((0.0, 1.0), (0.0, 1.0))
    operator = Operator.isotropic(1.0, [0.0, 0.0])

    @property
    def equation(self):
        return Equation(self.operator, self.open_faces, source=self.load)

    def identity(self):
        return {"load": self.load}
'''
TORSION_SESSION = """\
>>> import sgct
>>> from torsion import Torsion
>>> sgct.solve_sparse(Torsion(load=2), sgct.sparse_set(2, 12))([0.5, 0.5]).round(5)
np.float64(0.14734)
"""


@pytest.mark.parametrize("module", NAMES)
def test_each_name_is_at_its_released_path(module):
    for name in NAMES[module].split():
        assert resolve_name(f"{module}:{name}") is not None


def test_a_star_import_gives_the_released_names():
    assert set(NAMES["sgct"].split()) <= set(sgct.__all__)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_order(name):
    released = ARGUMENTS[name].split()
    assert list(inspect.signature(getattr(sgct, name)).parameters)[: len(released)] == released


def test_a_solver_sees_the_released_grid_and_its_solution_has_the_released_methods():
    def solver(grid, height):
        assert tuple(map(len, grid.axes)) == grid.shape == tuple(2**n + 1 for n in grid.levels)
        assert grid.spacing[1] * 2 ** grid.levels[1] == grid.domain[1][1]
        x, y = grid.mesh()
        return height * x * y

    problem = sgct.PythonSolver(domain=[[0, 1], [0, 2]], solver=solver, parameters={"height": 3})
    u = sgct.solve_sparse(problem, sgct.sparse_set(2, 6, min_levels=1))
    assert u([[0.5, 0.5], [0.1, 0.2]]) == pytest.approx([0.75, 0.06])
    assert u.integral() == pytest.approx(3)
    assert u.sample(3, x2=0.5).values == pytest.approx([0, 0.75, 1.5])
    assert u.slice((2, "x1"), through=[0, 0], points=5).dims == ("x2", "x1")


def test_the_released_example_of_a_problem_type_runs_as_it_was_written(project):
    project.write("torsion.py", TORSION)
    project.write("example.txt", TORSION_SESSION)
    assert "3 passed" in project.call([sys.executable, "-m", "doctest", "-v", "example.txt"])
