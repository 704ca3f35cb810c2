"""The choices of discretisation that a study can make."""

from dataclasses import dataclass
from typing import Literal

from sgct.errors import InputError, refuse
from sgct.grids.time_axis import MAX_STEPS
from sgct.settings import all_range_mistakes, setting
from sgct.symbolic.expression import Expression


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The choices in a built-in problem's discretisation. What is None takes its default.

    Parameters
    ----------
    space : {"elements", "differences"}, optional
        The basis of a `PDE`: spectral elements, or finite differences.
    advection : {"upwind", "central", "fitted"}, optional
        The differences for b·∇u. Exponentially fitted ones are of second order, and keep the
        maximum principle.
    theta : float, optional
        Selects the θ-scheme: 1 is backward Euler, 0.5 Crank–Nicolson, and 0 forward Euler.
    steps : int or str, optional
        The time steps on each subgrid, as a number or a formula in ``level`` and ``dimension``.
        By default sgct controls the time error itself.
    space_time : bool, optional
        Whether time is the last direction of the index set, with 2^l steps on its level l.

    Examples
    --------
    >>> import sgct
    >>> scheme = sgct.Scheme(theta=0.5, steps=40)
    >>> heat = sgct.LinearPDE(
    ...     domain=[[0, 1]], diffusion=1, initial="sin(pi*x1)", end_time=0.1, scheme=scheme
    ... )
    >>> round(float(sgct.solve_sparse(heat, sgct.sparse_set(1, 7))([0.5])), 3)
    0.373
    """

    space: Literal["elements", "differences"] | None = setting(
        "The basis of a `pde`. Default: with a tolerance, [spectral elements](elements.md) where "
        "they apply; with a `grid`, differences.",
        None,
    )
    advection: Literal["upwind", "central", "fitted"] | None = setting(
        "Differences for b·∇u. `fitted` is of second order, and keeps the maximum principle. "
        "Default: fitted for `pde`, else upwind.",
        None,
    )
    theta: float | None = setting(
        "Selects the θ-scheme, with this weight of the new time level: 1 is backward Euler, 0.5 "
        "Crank–Nicolson, 0 explicit. With `steps` or `space_time` its default is 1, and 0.5 for "
        "baskets.",
        None,
        ge=0,
        le=1,
    )
    steps: float | str | None = setting(
        "Time steps on each subgrid: a whole number, or an expression in `level` (the sum of the"
        " subgrid's levels) and `dimension`, which is rounded up. Default: sgct controls the time"
        " error itself.",
        None,
        ge=1,
        le=MAX_STEPS,
    )
    space_time: bool = setting(
        "Make time the last direction of the sparse grid, with 2^l steps on its level l.", False
    )

    def __post_init__(self) -> None:
        refuse(all_range_mistakes(self))
        if self.advection not in (None, "upwind", "central", "fitted"):
            raise InputError(("advection", "choose from upwind, central, fitted"))
        if self.space not in (None, "elements", "differences"):
            raise InputError(("space", "choose from elements, differences"))
        if self.space == "elements" and (
            keys := ["advection"] * bool(self.advection) + self.time_keys
        ):
            raise InputError((keys[0], "is a choice for differences; remove it, or remove `space`"))
        if self.steps is not None:
            count = step_formula(self.steps).constant
            if count is not None and not (count >= 1 and count.is_integer()):
                raise InputError(("steps", f"must be a whole number from 1, not {count:g}"))

    @property
    def time_keys(self) -> list[str]:
        """The keys about time steps that have been given."""
        keys = ("theta", "steps", "space_time")
        return [key for key in keys if getattr(self, key) is not getattr(Scheme, key)]


def step_formula(steps: float | str) -> Expression:
    """The formula of `scheme.steps`."""
    return Expression(steps, ["level", "dimension"], key="steps")
