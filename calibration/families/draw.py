"""What a random family is, and how a study is drawn from one."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Draw:
    """A study without a tolerance, and its answers from a method that owes nothing to sgct."""

    study: dict  # config keys, never `exact` or `focus`
    answers: dict  # by result variable, such as "best_value", "u_x" or "field", without `level`
    trust: float = 1e-13  # the accuracy of the answers, relative to the largest of each variable


@dataclass(frozen=True)
class Family:
    """A kind of problem, with random parameters and probes."""

    name: str
    kind: str  # such as "steady", "history" or "system"
    tightest: float  # the tightest relative tolerance that is drawn for it
    is_held_out: bool  # no constant of the error bar was chosen with this family in view
    make: Callable[[np.random.Generator], Draw]

    def drawn(self, seed: int, number: int) -> tuple[Draw, dict]:
        """Return one draw, and the keys of its tolerance, which is log-uniform from 0.1 down."""
        random = np.random.default_rng([seed, number, zlib.crc32(self.name.encode())])
        draw, share = self.make(random), log_uniform(random, self.tightest, 0.1)
        sizes = [np.abs(values) for values in draw.answers.values()]
        largest = max(float(size.max()) for size in sizes)
        # A relative tolerance cannot suit a value that is 0, or nearly so.
        if random.random() < 0.5 and min(float(size.min()) for size in sizes) > 1e-2 * largest:
            return draw, {"relative_tolerance": share}
        return draw, {"tolerance": share * largest}


FAMILIES: list[Family] = []


def family(kind: str, tightest: float = 1e-8, is_held_out: bool = False) -> Callable:
    """Register a function from a random generator to a `Draw`."""

    def register(make: Callable) -> Callable:
        FAMILIES.append(Family(make.__name__, kind, tightest, is_held_out, make))
        return make

    return register


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def pde(domain: dict, equation: str | list[str], **keys) -> dict:
    return {"type": "pde", "domain": domain, "equation": equation, **keys}


def at(problem: dict, point: list[float], value, trust: float = 1e-13) -> Draw:
    """The draw that asks for the solution at one point."""
    return Draw({"problem": problem, "probes": {"p": point}}, {"best_value": value}, trust)
