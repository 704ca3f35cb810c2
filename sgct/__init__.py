"""The sparse grid combination technique.

A problem is solved on many small anisotropic grids, whose solutions are combined into one that is
nearly as accurate as that on a fine full grid.

- `run_study` gives values with error bars, and refines to a tolerance. `plot` draws them.
- `solve_sparse` gives the combined solution as a function, for an index set from `sparse_set`,
  `full_set`, `explicit_set` or `read_scheme`. `save_solution` and `open_solution` store it.
- The problems are `PDE`, `LinearPDE`, `BasketOption`, `GaussianPoisson` and `MovingBump`.
  `PythonSolver` and `CommandSolver` wrap a solver of your own.

Examples
--------
>>> import sgct
>>> u = sgct.solve_sparse(sgct.GaussianPoisson(dimension=2), sgct.sparse_set(2, 8))
>>> round(float(u([[0.5, 0.5]])[0]), 4)
0.9409
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Loaded on first use, so that a solve job imports nothing but its solver.
_EXPORTS = {
    "errors": ["DamagedFileError", "InputError", "SgctError", "SolveError"],
    "grids.grid": ["Grid"],
    "grids.index_set": ["IndexSet"],
    "grids.families": ["explicit_set", "full_set", "sparse_set"],
    "grids.discotec": ["read_scheme", "write_scheme"],
    "problems.finance.basket_option": ["BasketOption"],
    "problems.external.command": ["CommandSolver"],
    "problems.gaussian_poisson": ["GaussianPoisson"],
    "problems.linear_pde": ["LinearPDE"],
    "problems.moving_bump": ["MovingBump"],
    "problems.printed_pde": ["PDE", "PrintedPDE"],
    "problems.external.python": ["PythonSolver"],
    "problems.scheme": ["Scheme"],
    "notebook": ["run_study"],
    "report.notebook_plot": ["plot"],
    "combine.assemble": ["solve_sparse"],
    "cases.solution_file": ["open_solution", "save_solution"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sgct' has no attribute {name!r}")
    module = import_module(f"sgct.{_MODULES[name]}")
    return getattr(module, "PrintedPDE" if name == "PDE" else name)


def __dir__() -> list[str]:
    return __all__
