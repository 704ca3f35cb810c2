"""A user's program, in any language, as the solver."""

import contextlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from sgct.errors import InputError, Mistake, SolveError, refuse, suggest
from sgct.grids.arrays import Array, Levels
from sgct.grids.grid import Grid
from sgct.grids.solved import Solved
from sgct.problems.external.black_box import BlackBox
from sgct.problems.external.imports import with_local_imports
from sgct.problems.external.process import run_program
from sgct.problems.external.result import checked_result
from sgct.problems.external.solver_file import parsed_text, read_result
from sgct.problems.external.sources import module_files, named_paths, python_sources
from sgct.settings import is_list, setting

_SCRIPT_SUFFIX = re.compile(r"\.(awk|bash|edp|jar|jl|js|lua|m|pl|py|r|rb|sh)", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{(\w[\w\x80-\U0010ffff]*)\}")  # \w lacks combining marks


@dataclass(frozen=True, kw_only=True)
class CommandSolver(BlackBox):
    """A program that is given the level vector, and writes netCDF, .npy, JSON or one number.

    Parameters
    ----------
    domain : sequence of (float, float)
        The low and the high end of each direction.
    command : sequence of str
        The program and its arguments. The placeholders are ``{levels}``, ``{level1}``, …,
        ``{shape}``, ``{domain}``, ``{output}``, ``{python}``, ``{times}``, ``{parameters}`` and
        each parameter's name. Without ``{output}``, the last line printed is the result.
    parameters : dict, optional
        Named values for the placeholders.
    depends_on : sequence of str, optional
        More files or folders whose content decides the result.
    unknowns : sequence of str, optional
        The names of the results, which are the variables of a netCDF, JSON or .npz file.
    order : float or sequence of float, optional
        The power of the mesh width in the solver's error, in each direction.
    directory : str, optional
        The folder in which the program runs.

    Examples
    --------
    >>> import sgct
    >>> command = ["{python}", "-c", "print(1 + 4.0**-{level1})"]
    >>> sgct.CommandSolver(domain=[[0, 1]], command=command).solve((2,)).values
    1.0625
    array(1.0625)
    """

    type_name = "command"
    contract = "34ca37183177016a"

    command: Sequence[str] = setting(
        "The program and its arguments, with placeholders. No shell runs."
    )

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        if isinstance(self.command, str) or not self.command:
            yield "command", 'give a list, such as ["./solver", "{levels}", "{output}"]'
            return
        built_in = self._built_in(self.grid((0,) * self.space_dimension), "")
        for name in built_in.keys() & self.parameters.keys():
            yield f"parameters.{name}", "is the name of a built-in placeholder; choose another"
        known = [*built_in, "times", *self.parameters]
        for name in sorted(self._used - set(known)):
            yield "command", f"unknown placeholder {{{name}}}; {suggest(name, known)}"
        if not any(name.startswith("level") or name == "shape" for name in self._used):
            yield "command", "never tells the program its grid; add the argument {levels}"
        program = self.command[0]
        if "{" not in program and not (self.path(program).is_file() or shutil.which(program)):
            yield "command", f"there is no program {program!r} on the PATH or in {self.path('')}"

    def at_times(self, times: Sequence[float]) -> Self:
        if "times" not in self._used:
            fault = "the command never tells the program these times"
            raise InputError(("times", f"{fault}; add the argument {{times}}, or remove the key"))
        return super().at_times(times)

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        return self._lack_of_times()

    def _lack_of_times(self) -> Iterator[Mistake]:
        if "times" in self._used and not self.stored_times and "times" not in self.parameters:
            yield "times", "the command has the placeholder {times}; give the study this key"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if "parameters" not in self._used:
            for name in sorted(self.parameters.keys() - self._used):
                yield f"the command has no placeholder {{{name}}}, so that parameter has no effect"

    @property
    def _used(self) -> set[str]:
        """The names of the placeholders that occur in the command."""
        return {
            name for argument in self.command for name in _PLACEHOLDER.findall(argument) if name
        }

    def _built_in(self, grid: Grid, output: str) -> dict[str, Any]:
        """Return the values of the placeholders that sgct itself fills in."""
        return {
            "levels": grid.levels,
            **{f"level{k + 1}": level for k, level in enumerate(grid.levels)},
            "shape": grid.shape,
            "domain": [end for interval in self.box for end in interval],
            "parameters": json.dumps(self.parameters),
            "output": output,
            "python": sys.executable,
            **({"times": self.stored_times} if self.stored_times else {}),
        }

    def _arguments(self, values: dict[str, Any]) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            return _as_argument(values[match[1]]) if match[1] in values else match[0][0]

        return [_PLACEHOLDER.sub(fill, argument) for argument in self.command]

    def identity(self) -> dict[str, Any]:
        return {**super().identity(), "command": list(self.command)}

    def likely_files(self) -> list[Path]:
        folder, arguments = self.path(""), self._arguments(self.parameters)
        found = [*named_paths(arguments, folder), *super().likely_files()]
        found += map(Path, filter(None, [shutil.which(arguments[0])]))
        for script in [path for path in found if path.suffix == ".py"]:
            found += python_sources([script], script.parent)
        for flag, name in pairwise(arguments):
            found += python_sources(module_files(name, folder), folder) if flag == "-m" else []
        return found

    def user_files(self) -> list[Path]:
        """List the program, each argument that is a script, and the files of `depends_on`."""
        files = []
        for position, path in enumerate(map(self.path, self._arguments(self.parameters))):
            if os.path.isfile(path) and (position == 0 or _is_script(path)):
                files += with_local_imports([path], path.parent) if path.suffix == ".py" else [path]
        return files + super().user_files()

    def compute(self, levels: Levels) -> Solved:
        refuse(self._lack_of_times())
        grid, names, times = self.grid(levels), self.unknown_names, self.stored_times
        with tempfile.TemporaryDirectory(prefix="sgct-") as scratch:
            output = Path(scratch, "result")
            arguments = self._arguments(self.parameters | self._built_in(grid, str(output)))
            if os.path.isfile(self.path(arguments[0])):
                arguments[0] = str(self.path(arguments[0]))
            status, stdout, stderr = run_program(arguments, self.directory)
            try:
                if status:
                    raise SolveError(f"the solver ended with exit status {status}")
                if "output" in self._used:
                    result = read_result(output, grid, names, times)
                else:
                    last_line = (stdout.strip().splitlines() or [b""])[-1]
                    result = parsed_text(last_line, "the last line of its output", times)
                values = checked_result(result, grid, names, times)
            except SolveError as error:
                tail = "\n".join((stdout + stderr).decode(errors="replace").splitlines()[-15:])
                raise SolveError(f"{error}\nThe solver's output:\n{tail or '(none)'}") from None
        return Solved(values, "command")


def _is_script(path: Path) -> bool:
    if _SCRIPT_SUFFIX.fullmatch(path.suffix):
        return True
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF"))
    return False


def _as_argument(value: Any) -> str:
    """Write a value as one argument. 1 and 1.0 give the same text, and lists take commas."""
    if is_list(value):
        return ",".join(map(_as_argument, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value)
