"""The base of the problems that a user's own solver solves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from sgct.errors import InputError, Mistake
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Box, Faces, Levels
from sgct.problems.external.sources import named_paths, texts_in
from sgct.problems.external.surroundings import absolute
from sgct.problems.problem import Problem
from sgct.settings import Vector, box_mistakes, floats, is_list, length_mistakes, setting

MAX_BLACK_BOX_DIMENSION = 200
MAX_ORDER = 12


@dataclass(frozen=True, kw_only=True)
class BlackBox(Problem):
    """A problem of which sgct knows only the box, and how to call its solver on a grid.

    For each unknown and each time, the solver gives the values at all nodes, or one number.
    `identity` and `user_files` name the folder of its stored solves, so a change to what either
    returns makes users solve again.
    """

    domain: Sequence[Sequence[float]] = setting("A [low, high] for each direction.")
    parameters: dict[str, Any] = setting("Named values that the solver is given.", {})
    depends_on: Sequence[str] = setting(
        "More files or folders whose content decides the result, relative to the config file.", ()
    )
    unknowns: Sequence[str] = setting("The names of the results that the solver gives.", ("u",))
    order: Vector | None = setting(
        "The power of the mesh width in the solver's error: one number, or one for each "
        "direction. It tightens the error bar, and repeats no solve.",
        None,
        gt=0,
        le=MAX_ORDER,
    )
    directory: str = "."  # the config file's folder, in which the solver runs

    def mistakes(self) -> Iterator[Mistake]:
        yield from box_mistakes(self.domain, MAX_BLACK_BOX_DIMENSION)
        for name in self.depends_on:
            if not self.path(name).exists():
                yield "depends_on", f"{self.path(name)} does not exist; correct the path"
        yield from self._mistakes_in_unknowns()
        yield from length_mistakes(len(self.domain), order=self.order)

    def _mistakes_in_unknowns(self) -> Iterator[Mistake]:
        if not (is_list(self.unknowns) and len(self.unknowns)):
            yield "unknowns", "give a list of names, such as [u, drag]"
            return
        coordinates = {f"x{k + 1}" for k in range(len(self.domain))}
        for position, name in enumerate(self.unknowns):
            if not (isinstance(name, str) and name.isidentifier()):
                yield "unknowns", f"{name!r} is not a name; use letters, digits and underscores"
            elif name in self.unknowns[:position]:
                yield "unknowns", f"has {name} twice; remove one"
            elif name in coordinates:
                yield "unknowns", f"{name} is the name of a coordinate; choose another"

    @property
    def unknown_names(self) -> tuple[str, ...]:
        return tuple(self.unknowns)

    def at_times(self, times: Sequence[float]) -> Self:
        if "times" in self.parameters:
            fault = "the solver would get both these and the parameter of that name"
            raise InputError(("times", f"{fault}; rename the parameter"))
        return replace(self, output_times=tuple(map(float, times)))

    def error_model(self) -> ErrorModel:
        unknown = super().error_model()
        if self.order is None:
            return unknown
        pairs = zip(unknown.directions, floats(self.order, self.directions), strict=True)
        models = (replace(model, stated_order=order) for model, order in pairs)
        return replace(unknown, directions=tuple(models))

    def likely_files(self) -> list[Path]:
        """Guess from the settings which files the solver reads. A solve shows which it does."""
        return list(named_paths(texts_in(self.parameters), self.path("")))

    def path(self, name: str) -> Path:
        """Resolve a file name against the folder in which the solver runs."""
        return absolute(Path(self.directory, name))

    def identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {"domain": self.box, "parameters": self.parameters}
        if self.unknown_names != ("u",):
            identity["unknowns"] = self.unknown_names
        if self.stored_times:
            identity["times"] = self.stored_times
        return identity

    def user_files(self) -> list[Path]:
        """List the files of `depends_on`, with each folder replaced by the files in it."""
        files = []
        for path in map(self.path, sorted(self.depends_on)):
            inside = sorted(path.rglob("*")) if path.is_dir() else [path]
            files += [file for file in inside if file.is_file() and "__pycache__" not in file.parts]
        return files

    @cached_property
    def box(self) -> Box:
        return tuple((float(low), float(high)) for low, high in self.domain)

    @cached_property
    def open_faces(self) -> Faces:
        return ((True, True),) * self.space_dimension

    @property
    def default_min_levels(self) -> Levels:
        return (1,) * self.directions
