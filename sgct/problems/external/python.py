"""A user's Python function as the solver."""

import ast
import contextlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from sgct import deadline
from sgct.errors import InputError, Mistake, OutOfTime, SolveError
from sgct.grids.arrays import Levels
from sgct.grids.solved import Solved
from sgct.problems.external.black_box import BlackBox
from sgct.problems.external.imports import file_state, with_local_imports
from sgct.problems.external.result import checked_result
from sgct.problems.external.sources import python_sources
from sgct.problems.external.surroundings import inside
from sgct.settings import setting

SOLVER_MARK = "__sgct_solver__"
_local_modules: dict[str, tuple[str, int, int]] = {}  # the file of each that a solver imported


@dataclass(frozen=True, kw_only=True)
class PythonSolver(BlackBox):
    """`function(grid, **parameters)` gives the nodal array, or one number.

    Parameters
    ----------
    domain : sequence of (float, float)
        The low and the high end of each direction.
    solver : str or callable
        ``"file.py:function"``, or outside the workflow the function itself. It is given a `Grid`,
        and returns an array of shape ``grid.shape``, boundary included, or one number. In a study
        with ``times`` it gets that keyword too, and time is the first axis of what it returns.
    parameters : dict, optional
        Keyword arguments for the function.
    depends_on : sequence of str, optional
        More files or folders whose content decides the result.
    unknowns : sequence of str, optional
        The names of the results. With several, the function returns a mapping from them.
    order : float or sequence of float, optional
        The power of the mesh width in the solver's error, in each direction.
    directory : str, optional
        The folder in which the function runs, and to which paths are relative.

    Examples
    --------
    >>> import sgct
    >>> def solver(grid, height):
    ...     x, y = grid.mesh()
    ...     return height * x * y
    >>> box = [[0, 1], [0, 1]]
    >>> problem = sgct.PythonSolver(domain=box, solver=solver, parameters={"height": 8})
    >>> float(sgct.solve_sparse(problem, sgct.sparse_set(2, 6, min_levels=1))([0.5, 0.5]))
    2.0
    """

    type_name = "python"
    contract = "b125409b6a828b57"

    # In a notebook it can be the function itself.
    solver: str = setting('"file.py:function", relative to the config file.')

    @classmethod
    def may_use(cls, name: str, keys: dict[str, Any], folder: Path) -> bool:
        if callable(function := keys.get("solver")):
            return name in inspect.signature(function).parameters
        file = folder / str(keys.get("solver")).rpartition(":")[0].strip()
        source = file.read_text(encoding="utf-8", errors="replace") if file.is_file() else ""
        return super().may_use(name, {"source": source.split()}, folder)

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        if callable(self.solver):
            return
        if not (":" in self.solver and self._function_name.isidentifier()):
            yield "solver", f'write it as "file.py:function", not {self.solver!r}'
        elif not self._file.is_file():
            yield "solver", f"{self._file} does not exist; the path is relative to the config file"
        elif not any(
            word in self._file.read_bytes() for word in (self._function_name.encode(), b"import *")
        ):
            yield (
                "solver",
                f"{self._file} has no function {self._function_name!r}; correct the name",
            )

    def at_times(self, times: Sequence[float]) -> Self:
        if not self._may_take_times():
            fault = "the solver has no argument `times`"
            cure = "write it as solve(grid, times), with time as the first axis of its result"
            raise InputError(("times", f"{fault}; {cure}, or remove the key"))
        return super().at_times(times)

    def _may_take_times(self) -> bool:
        """Whether the function may take `times`, as far as that shows without running its file."""
        with contextlib.suppress(SyntaxError, ValueError):  # which a solve reports
            if callable(self.solver):
                arguments = inspect.signature(self.solver).parameters.values()
                return any(one.name == "times" or one.kind == one.VAR_KEYWORD for one in arguments)
            for node in reversed(ast.parse(self._file.read_bytes()).body):
                match node:
                    case ast.FunctionDef(self._function_name, given, decorator_list=[]):
                        names = [one.arg for one in (*given.args, *given.kwonlyargs)]
                        return "times" in names or given.kwarg is not None
        return True

    @property
    def _function_name(self) -> str:
        return self.solver.rpartition(":")[2].strip()

    @property
    def _file(self) -> Path:
        return self.path(self.solver.rpartition(":")[0].strip())

    def identity(self) -> dict[str, Any]:
        if callable(self.solver):
            return super().identity()
        return {**super().identity(), "file": self._file.name, "function": self._function_name}

    def user_files(self) -> list[Path]:
        if callable(self.solver):
            return super().user_files()
        return [*with_local_imports([self._file], self._file.parent), *super().user_files()]

    def likely_files(self) -> list[Path]:
        own = [] if callable(self.solver) else python_sources([self._file], self._file.parent)
        return own + super().likely_files()

    @cached_property
    def _function(self) -> Callable[..., Any]:
        """The user's function. Its file is run as a module on first use."""
        if callable(self.solver):
            return self.solver
        _forget_other_solvers_modules(self._file)
        module = types.ModuleType(_module_name(self._file))
        module.__file__, vars(module)[SOLVER_MARK] = str(self._file), True
        sys.modules[module.__name__] = module
        exec(compile(self._file.read_bytes(), module.__file__, "exec"), vars(module))
        function: Callable[..., Any] = getattr(module, self._function_name)
        return function

    def compute(self, levels: Levels) -> Solved:
        grid, times = self.grid(levels), self.stored_times
        keywords = deepcopy(self.parameters) | ({"times": np.array(times)} if times else {})
        try:
            imports = "" if callable(self.solver) else str(self._file.parent)
            with inside(self.directory, imports), deadline.interrupting():
                result = self._function(grid, **keywords)
        except OutOfTime:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            places = [
                f"{frame.filename}, line {frame.lineno}"
                for frame in frames
                if frame.filename != __file__
            ]
            where = "".join(f"\n  in {place}" for place in places[:6])
            raise SolveError(f"the solver raised {type(error).__name__}: {error}{where}") from error
        return Solved(checked_result(result, grid, self.unknown_names, times), "python")


def _forget_other_solvers_modules(file: Path) -> None:
    """Unload the modules that another solver imported under the names of this one's files."""
    for path in with_local_imports([file], file.parent):
        if not path.is_relative_to(file.parent):
            continue
        name = ".".join(path.relative_to(file.parent).with_suffix("").parts)
        name, state = name.removesuffix(".__init__"), file_state(path)
        if _local_modules.get(name, state) != state:
            sys.modules.pop(name, None)
        if name not in sys.modules:
            _local_modules[name] = state


def _module_name(file: Path) -> str:
    """Name the solver's module after its file, unless another module has that name.

    A process pool in the solver can import the module only by the file's name.
    """
    other = sys.modules.get(file.stem)
    is_free = (
        other is None or SOLVER_MARK in vars(other) or vars(other).get("__file__") == str(file)
    )
    is_usable = is_free and "." not in file.stem and file.stem not in sys.stdlib_module_names
    return file.stem if is_usable else f"sgct_solver_{file.stem}"
