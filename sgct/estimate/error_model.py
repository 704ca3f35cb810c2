"""The a priori error model: what a problem knows of its own error before any solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import zip_longest

from sgct.estimate import constants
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


def up_to_second_order(expansions: tuple[Powers, ...]) -> tuple[Powers, ...]:
    """Cut expansions off after h², beyond which the error of tabulated data is irregular.

    It then depends on where in their cells the knots fall, which changes with each level.
    """
    return tuple(dict.fromkeys(tuple(p for p in powers if p <= 2) for powers in expansions))


@dataclass(frozen=True)
class DirectionModel:
    """What is known of the error in one direction of the index set.

    A depth counts levels above the coarsest, and a ratio is that of successive surpluses.
    """

    name: str
    expansions: tuple[Powers, ...]  # the surpluses choose one of these, or none
    assumed_ratio: float = 0.0  # for rough data: surpluses that fall faster do so by chance
    least_depth: int = constants.LEAST_DEPTH  # before any ratio is believed
    least_depth_if_zero: int = constants.LEAST_DEPTH  # before vanishing ones are believed
    may_hide_jumps: bool = False  # since sgct cannot sample the data
    has_resting_kink: bool = False  # near a node, it gives many levels in a row the same error
    first_start: int = 1  # the first depth that can be extrapolated
    first_level: int = 0  # the coarsest on which the error follows its expansion
    fastest_ratio: float = constants.FASTEST_RATIO  # that extrapolation can reach
    plain_ratio: float = constants.PLAIN_RATIO  # the least that is believed without it
    rounding: float = 0.0  # times 4^level: the relative rounding error of a stiff solve
    is_parameter: bool = False  # its surpluses may fall ever faster, as those of Gauss rules do
    shows_late: bool = False  # its error grows as the other directions are refined
    stated_order: float = 0.0  # that a user vouches for; it counts once the surpluses confirm it

    @property
    def part_name(self) -> str:
        """The name of this direction's part of the error bar."""
        if self.is_parameter:
            return f"parameter {self.name}"
        return "time steps" if self.name == "t" else f"mesh in {self.name}"

    def merged(self, other: "DirectionModel") -> "DirectionModel":
        """Return a model with this one's name that is as cautious as both in every field.

        The error may follow an expansion of either, but has none if one of them has none.
        """
        has_expansion = self.expansions and other.expansions
        expansions = self.expansions + other.expansions if has_expansion else ()
        return DirectionModel(
            name=self.name,
            expansions=tuple(dict.fromkeys(expansions)),
            assumed_ratio=max(self.assumed_ratio, other.assumed_ratio),
            least_depth=max(self.least_depth, other.least_depth),
            least_depth_if_zero=max(self.least_depth_if_zero, other.least_depth_if_zero),
            may_hide_jumps=self.may_hide_jumps or other.may_hide_jumps,
            has_resting_kink=self.has_resting_kink or other.has_resting_kink,
            first_start=max(self.first_start, other.first_start),
            first_level=max(self.first_level, other.first_level),
            fastest_ratio=max(self.fastest_ratio, other.fastest_ratio),
            plain_ratio=max(self.plain_ratio, other.plain_ratio),
            rounding=max(self.rounding, other.rounding),
            is_parameter=self.is_parameter and other.is_parameter,
            shows_late=self.shows_late or other.shows_late,
            stated_order=self.stated_order if self.stated_order == other.stated_order else 0.0,
        )


@dataclass(frozen=True)
class Feature:
    """Something in the data that only grids from these levels on can see."""

    key: str  # what a message calls it
    levels: Levels


@dataclass(frozen=True)
class Singularity:
    """A plane, a line or a point at which the solution is not smooth."""

    place: dict[int, float]  # a fraction of each axis that it fixes
    ratio: float  # of the error of a probe right there


@dataclass(frozen=True)
class FixedError:
    """An error that is the same on all subgrids, so that no surplus shows it."""

    at: Callable[[Array], Array]  # a bound at (m, d) points; it may be infinite
    reason: str  # its cause and its cure
    name: str = "fixed error"  # of its part of the error bar
    of_stored: Callable[[int], float] | None = None  # the bound for a number that solves keep


@dataclass(frozen=True)
class UnknownScale:
    """The size against which the rounding and the time steps' error of one unknown count."""

    share: float = 1.0  # of the largest value of any unknown
    least: float = 0.0


def no_objection(levels: Array) -> str:
    """Accept the surpluses of any index set."""
    return ""


@dataclass(frozen=True)
class ErrorModel:
    """What is known of a problem's error in advance, with a model for each direction."""

    directions: tuple[DirectionModel, ...]
    coarsest_levels: Levels  # the coarsest grid that is worth solving
    features: list[Feature] = field(default_factory=list)
    fixed_errors: list[FixedError] = field(default_factory=list)
    has_corners: bool = False  # where the solution may be singular
    # For the level vectors of a set: why its surpluses say nothing, or "".
    objection: Callable[[Array], str] = no_objection
    singularities: list[Singularity] = field(default_factory=list)
    needs_full_grids: bool = False  # since its mixed surpluses fall too slowly
    data_error: float = 0.0  # relative to the field: what no grid lowers, as rounding
    step_error: float = 0.0  # relative to the field: what adaptive time steps leave in each solve
    unknown_scales: tuple[UnknownScale, ...] = ()
    step_name: str = "time steps"  # of the part of the bar that comes from `step_error`
    # For spectral elements alone: the relative tolerance of the solves on (n, d) level vectors.
    tolerances: Callable[[Array], Array] | None = None

    def merged(self, other: "ErrorModel") -> "ErrorModel":
        """Return a model of this one's directions that is as cautious as both in every field.

        The other may lack the last direction, or have one more, as where only one steps in time.
        """
        size = len(self.directions)
        shared = tuple(map(DirectionModel.merged, self.directions, other.directions))
        coarsest = map(max, self.coarsest_levels, _padded(other.coarsest_levels, size))
        return ErrorModel(
            directions=shared + self.directions[len(shared) :],
            coarsest_levels=tuple(coarsest),
            features=_padded_features(self.features + other.features, size),
            fixed_errors=self.fixed_errors + other.fixed_errors,
            has_corners=self.has_corners or other.has_corners,
            objection=_either(self.objection, other.objection),
            singularities=self.singularities + other.singularities,
            needs_full_grids=self.needs_full_grids or other.needs_full_grids,
            data_error=max(self.data_error, other.data_error),
            step_error=max(self.step_error, other.step_error),
            step_name=self.step_name,
            tolerances=self.tolerances,
            unknown_scales=tuple(
                UnknownScale(max(a.share, b.share), max(a.least, b.least))
                for a, b in zip_longest(
                    self.unknown_scales, other.unknown_scales, fillvalue=UnknownScale()
                )
            ),
        )

    def extended(self, added: Sequence[DirectionModel]) -> "ErrorModel":
        """Append directions that leave the mesh alone, such as uncertain parameters."""
        if not added:
            return self
        size = len(self.directions)
        return replace(
            self,
            directions=(*self.directions, *added),
            coarsest_levels=_padded(self.coarsest_levels, size + len(added)),
            features=_padded_features(self.features, size + len(added)),
            objection=lambda levels: self.objection(levels[:, :size]),
        )

    def along_diagonal(self, levels: Array) -> "ErrorModel":
        """Merge all directions into one, whose level j is row j of the (n, d) full grids."""
        merged = reduce(DirectionModel.merged, self.directions)
        coarsest = levels[0].tolist()
        diagonal = replace(
            merged,
            name="all directions",
            fastest_ratio=max(merged.fastest_ratio, constants.FASTEST_RATIO),
            rounding=sum(
                m.rounding * 4.0**n for m, n in zip(self.directions, coarsest, strict=True)
            ),
        )
        return replace(
            self,
            directions=(diagonal,),
            coarsest_levels=(0,),
            features=[Feature(f.key, (int((f.levels - levels[0]).max()),)) for f in self.features],
            objection=lambda rows: self.objection(levels[rows[:, 0]]),
        )


def _padded(levels: Levels, size: int) -> Levels:
    return (*levels, *[0] * size)[:size]


def _padded_features(features: list[Feature], size: int) -> list[Feature]:
    return list(dict.fromkeys(Feature(one.key, _padded(one.levels, size)) for one in features))


def _either(
    first: Callable[[Array], str], second: Callable[[Array], str]
) -> Callable[[Array], str]:
    return first if second is no_objection else lambda levels: first(levels) or second(levels)
