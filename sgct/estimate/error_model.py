"""What a problem knows of its own error before any solve. The error bar starts from this."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sgct.grids.arrays import Array, Levels

Powers = tuple[float, ...]  # of the mesh width, in an expansion of the error

EVEN: tuple[Powers, ...] = ((2, 4, 6), (2, 2, 4))  # the second has h² log h, from corners
SECOND_ORDER: tuple[Powers, ...] = ((2, 3, 4), (2, 4, 6))
FIRST_ORDER: tuple[Powers, ...] = ((1, 2, 3), *EVEN)
ANY_ORDER: tuple[Powers, ...] = (
    *FIRST_ORDER,
    *((2, 3, 4), (3, 4, 5), (4, 6, 8), (4, 5, 6)),
    *((1 / 2, 1, 3 / 2), (1 / 2, 3 / 2, 2), (4 / 3, 2, 8 / 3), (3 / 2, 2, 5 / 2)),
)


@dataclass(frozen=True)
class DirectionModel:
    """Of one direction of the index set."""

    name: str
    expansions: tuple[Powers, ...]  # the data choose one of these, or none
    assumed_decay: float = 0.0  # for rough data: surpluses that fall faster do so by chance
    fewest_steps: int = 2  # refinements, before any rate is believed
    fewest_if_zero: int = 2  # the same, before surpluses that vanish are
    may_hide_jumps: bool = False  # since sgct cannot look at the data
    first_start: int = 1  # the first step that can be extrapolated
    fastest_decay: float = 1 / 16  # interpolation between the nodes spoils any higher order
    rounding: float = 0.0  # times 4^level: the relative rounding error of a stiff solve
    is_spectral: bool = False  # its surpluses may fall ever faster, as those of Gauss rules do
    shows_late: bool = False  # its error grows as the other directions are refined


@dataclass(frozen=True)
class Feature:
    """Something in the data that only grids from these levels on can see."""

    key: str
    levels: Levels


@dataclass(frozen=True)
class Singularity:
    """A plane, a line or a point at which the solution is not smooth."""

    place: dict[int, float]  # a fraction of each axis that it fixes
    decay: float  # of the error of a probe right there


@dataclass(frozen=True)
class FixedError:
    """An error that is the same on all subgrids, so that no surplus shows it."""

    at: Callable[[Array], Array]  # a bound at (m, d) points; it may be infinite
    reason: str


@dataclass(frozen=True)
class ErrorModel:
    directions: tuple[DirectionModel, ...]
    coarsest_levels: Levels  # the coarsest grid that is worth solving
    features: list[Feature] = field(default_factory=list)
    fixed_errors: list[FixedError] = field(default_factory=list)
    has_corners: bool = False  # where the solution may be singular
    # For the level vectors of a set: why its surpluses say nothing, or "".
    objection: Callable[[Array], str] = lambda levels: ""
    singularities: list[Singularity] = field(default_factory=list)
    needs_full_grids: bool = False  # since its mixed surpluses fall too slowly
    data_error: float = 0.0  # relative to the field: what no grid lowers, as rounding
