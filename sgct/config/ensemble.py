"""A problem with uncertain parameters, as one problem for each point of a quadrature rule.

A level vector of its index set has the levels of a mesh, and then a level for each parameter. A
*point* has a value for each parameter. Levels far above those of the Gauss rules name sets of
random points: see `sgct.grids.sampling`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np

from sgct.config.probes import probe_points
from sgct.errors import InputError
from sgct.grids.arrays import Array, Levels
from sgct.grids.distribution import FINEST_LEVEL, Distribution
from sgct.grids.sampling import TEST_LEVEL, sample_count, unit_samples
from sgct.problems.problem import Problem
from sgct.symbolic.spelling import words_in

Point = tuple[float, ...]
_OUTER_LEVEL = 3  # whose outer nodes stand for the tails
_ODD_SHARES = np.linspace(0.31, 0.73, 7)


@dataclass(frozen=True)
class Parameter:
    """An uncertain key of a problem, with the kind and the two numbers of its distribution."""

    section: str  # problem, or parameters
    name: str
    kind: str
    first: float
    second: float

    @property
    def distribution(self) -> Distribution:
        """The parameter's distribution, which has its quadrature rules."""
        return Distribution(self.kind, self.first, self.second)

    def typical(self, number: int) -> float:
        """Return a value near the centre, and not on it, where a 0 would drop its term.

        `number` is the parameter's place in the list, so that two parameters differ and cannot
        cancel.
        """
        centre, above = (self.distribution.rule(level)[0][-1] for level in (0, 1))
        return float(centre + _ODD_SHARES[number % len(_ODD_SHARES)] * (above - centre))


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The problems that a `typical` one becomes as its uncertain parameters vary."""

    typical: Problem
    parameters: tuple[Parameter, ...]
    probes: dict[str, Any]  # as written, since they may move with the parameters

    def __getstate__(self) -> dict[str, Any]:
        """Pickle it without its caches."""
        return {"typical": self.typical, "parameters": self.parameters, "probes": self.probes}

    @cached_property
    def unused(self) -> set[str]:
        """The parameters and tables that decide no solve, such as those of an output alone."""
        keys, typical = self.typical.settings(), self.typical
        named = {key: keys.pop(key) for key in ("parameters", "tables") if keys.get(key)}
        words = set(words_in(str([*keys.values(), *named.get("parameters", {}).values()])))
        unused = {name for names in named.values() for name in names} - words
        if not unused:
            return unused
        try:  # a name may also be used under another spelling, or by being given at all
            kept: Any = {
                key: {n: v for n, v in one.items() if n in words} for key, one in named.items()
            }
            return unused if replace(typical, **kept).identity() == typical.identity() else set()
        except InputError:
            return set()

    def changes(self, point: Point) -> dict[str, Any]:
        """Return the keys in which a point's problem differs from the typical one."""
        keys: dict[str, Any] = {}
        for parameter, value in zip(self.parameters, point, strict=True):
            if parameter.section == "problem":
                keys[parameter.name] = value
            else:
                given = keys.setdefault("parameters", dict(vars(self.typical)["parameters"]))
                given[parameter.name] = value
        return keys

    @cached_property
    def at(self) -> Any:
        """A cached function from a point to its problem and its (m, d) probes."""
        return lru_cache(maxsize=256)(self._at)

    def problem_at(self, point: Point) -> Problem:
        """Return the problem at a point."""
        problem: Problem = self.at(point)[0]
        return problem

    def _at(self, point: Point) -> tuple[Problem, Array]:
        try:
            problem = replace(self.typical, **self.changes(point))
            return problem, np.array(list(probe_points(problem, self.probes).values()))
        except InputError as error:
            key, text = error.mistakes[0]
            cure = "narrow the distribution, or take a uniform or lognormal one"
            raise InputError(
                (
                    "uncertain",
                    f"reaches {self.described(point)}, where {key}: {text}. To cure it, {cure}",
                )
            ) from None

    def described(self, point: Point) -> str:
        """Name a point in a message, by its values that are off the centre."""
        triples = list(zip(self.parameters, point, self.centre, strict=True))
        moved = [triple for triple in triples if triple[1] != triple[2]] or triples
        return ", ".join(f"{parameter.name} = {value:.6g}" for parameter, value, _ in moved)

    @cached_property
    def centre(self) -> Point:
        """The only point of the coarsest rule."""
        return self.points((0,) * len(self.parameters))[0]

    def split(self, row: Levels) -> tuple[Levels, Levels]:
        """Split a level vector into the levels of the mesh and those of the parameters."""
        return row[: -len(self.parameters)], row[-len(self.parameters) :]

    def _rules(self, levels: Levels) -> list[tuple[Array, Array]]:
        pairs = zip(self.parameters, levels, strict=True)
        return [parameter.distribution.rule(level) for parameter, level in pairs]

    def points(self, levels: Levels) -> list[Point]:
        """List the points of a tensor rule, where the last parameter runs fastest, or samples."""
        if levels[0] >= TEST_LEVEL:
            return self._random_points(levels[0])
        return list(product(*(values.tolist() for values, _ in self._rules(levels))))

    @cached_property
    def _random_points(self) -> Callable[[int], list[Point]]:
        return cache(self._draw)

    def _draw(self, level: int) -> list[Point]:
        """Return a level's samples. They keep out of tails in which the problem is not valid."""
        columns = []
        for k, shares in enumerate(unit_samples(level, len(self.parameters)).T):
            distribution = self.parameters[k].distribution
            values = distribution.quantiles(shares)
            if self.obstacle(k, _OUTER_LEVEL + 1):
                values = values.clip(*distribution.rule(_OUTER_LEVEL)[0][[0, -1]])
            columns.append(values.tolist())
        return list(zip(*columns, strict=True))

    def weights(self, levels: Levels) -> list[Array]:
        """List the 1-D quadrature weights of each parameter, or the one array of the samples."""
        if levels[0] >= TEST_LEVEL:
            count = sample_count(levels[0], len(self.parameters))
            return [np.full(count, 1 / count)]
        return [weights for _, weights in self._rules(levels)]

    def solves(self, rows: Array) -> dict[Point, list[Levels]]:
        """Map each point to the meshes that these level vectors need solved there."""
        needed: dict[Point, dict[Levels, None]] = {}
        for mesh, levels in map(self.split, map(tuple, rows.tolist())):
            for point in self.points(levels):
                needed.setdefault(point, {})[mesh] = None
        return {point: list(meshes) for point, meshes in needed.items()}

    def shares(self, rows: Array) -> dict[Point, dict[int, float]]:
        """Map each point to its quadrature weight in each of the level vectors that have it."""
        found: dict[Point, dict[int, float]] = {}
        for number, (_, levels) in enumerate(map(self.split, map(tuple, rows.tolist()))):
            weights = reduce(np.kron, self.weights(levels)).tolist()
            for point, weight in zip(self.points(levels), weights, strict=True):
                shares = found.setdefault(point, {})
                shares[number] = shares.get(number, 0.0) + weight
        return found

    def _ends(self, k: int, level: int) -> Iterator[Point]:
        for value in self.parameters[k].distribution.rule(level)[0][[0, -1]].tolist():
            yield (*self.centre[:k], value, *self.centre[k + 1 :])

    def samples(self) -> list[tuple[Problem, Array]]:
        """List the typical problem and those far out along each parameter, with their probes."""
        ends = (point for k in range(len(self.parameters)) for point in self._ends(k, _OUTER_LEVEL))
        typical = tuple(parameter.typical(k) for k, parameter in enumerate(self.parameters))
        return list(map(self.at, [typical, *ends]))

    @cached_property
    def obstacle(self) -> Any:
        """A cached function that says why parameter k cannot have a level, or gives ""."""
        return cache(self._obstacle)

    def _obstacle(self, k: int, level: int) -> str:
        if level > FINEST_LEVEL:
            return f"{self.parameters[k].name} has its finest rule; loosen the tolerance"
        try:
            for point in self._ends(k, level):
                self.at(point)
        except InputError as error:
            return f"the quadrature {error.mistakes[0][1]}"
        return ""
