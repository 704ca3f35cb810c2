"""The problem type `pde`: an equation as it is printed, over named coordinates."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sgct.discretise.galerkin.face_slopes import face_slopes
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.discretise.reducer import FaceSlopes
from sgct.errors import InputError, Mistake, refuse
from sgct.estimate.error_model import ErrorModel
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.axis import Axis
from sgct.grids.basis import Basis
from sgct.grids.elements import Elements
from sgct.grids.solved import Solved
from sgct.grids.stretch import Stretch
from sgct.grids.terms import sample
from sgct.methods.algorithms.splitting import MovingFront
from sgct.methods.fast_path_limits import is_better_left_to_general
from sgct.problems import element_choice, far_field, pde_checks
from sgct.problems.automatic_focus import choose_focus
from sgct.problems.domain import (
    described_focus,
    described_pieces,
    far_faces,
    moving_coordinates,
    named_axes,
)
from sgct.problems.element_choice import ElementKeys
from sgct.problems.formula_problem import FormulaProblem
from sgct.problems.problem import Wishes
from sgct.problems.uniqueness import growth_rate, resonance_mistakes
from sgct.settings import Formula, setting
from sgct.symbolic.binding import on_box
from sgct.symbolic.bound_model import BoundModel, Modes
from sgct.symbolic.complex_parts import Components
from sgct.symbolic.equation import Face
from sgct.symbolic.expression import Expression
from sgct.symbolic.features import Features, features_of, interfaces
from sgct.symbolic.formula import FormulaTerm
from sgct.symbolic.model import Model, time_before
from sgct.symbolic.output_formula import Integrand
from sgct.symbolic.reduction import scalar_form
from sgct.symbolic.reductions import Observed
from sgct.symbolic.scalar_form import ScalarForm
from sgct.symbolic.statement import Statement
from sgct.symbolic.structure import is_piecewise
from sgct.symbolic.system import System
from sgct.symbolic.weak_form import Row, weak_form
from sgct.symbolic.weak_model import WeakModel

Condition = Formula | dict[str, Formula]  # the second by parts of a face
Conditions = Condition | Sequence[Condition | None]
Boundary = Conditions | dict[str, Conditions | None] | None
ByUnknown = Formula | dict[str, Formula]


@dataclass(frozen=True, kw_only=True)
class PrintedPDE(FormulaProblem):
    """One equation or a system, [as it is printed](equations.md).

    This class is `sgct.PDE`. docs/equations.md describes the formulas and the conditions.

    Parameters
    ----------
    domain : dict or sequence
        Each coordinate's name with its [low, high], or a list of those for ``x1`` … ``xd``.
    equation : str or sequence of str
        The equation as ``left = right``, or one for each unknown. Without a time derivative it is
        steady, or within a system a constraint.
    unknowns : sequence of str or dict, optional
        The names of the unknowns, or each with its coordinates. The default is ``["u"]``.
    boundary : condition or dict, optional
        One condition for all faces, or one or a [low, high] pair for each coordinate. A
        mapping from unknowns to that gives each its own.
    initial : formula or dict, optional
        The solution at t = 0, or the first guess for a steady nonlinear equation.
    final : formula or dict, optional
        In place of `initial`, the solution at `end_time`, from which the equation runs backward.
    eigenvalue : str, optional
        The name of the constant that is sought.
    end_time : float, optional
        The time of the solution, if the equation has ``u_t``.
    focus : dict or "none", optional
        For a coordinate, where its nodes cluster, as in ``{"S": {"at": 100, "width": 10}}``. By
        default a study with a tolerance chooses that. "none" keeps the grids uniform.
    obstacle : formula or dict, optional
        A lower bound on u, as for early exercise.
    obstacle_times : sequence of float, optional
        The times at which the obstacle acts. By default it always does.
    exact : formula or dict, optional
        The true solution. A name ``f`` in the equation is then derived from it.
    parameters : dict, optional
        Named numbers for the formulas. One may be a formula of others.
    tables : dict, optional
        Named data that the formulas call as functions. Each is the path of a CSV or netCDF file, a
        pandas Series, an ``xarray.DataArray``, or ``{"points": [...], "values": [...]}``.
    scheme : Scheme, optional
        The differences for advection, and the time steps.

    Examples
    --------
    A fin that is held at 1 at one end and insulated at the other has u(1) = 1 / cosh 1.

    >>> import sgct
    >>> fin = sgct.PDE(domain={"x": [0, 1]}, equation="u_xx = u", boundary={"x": [1, "u_x = 0"]})
    >>> answer = sgct.run_study(problem=fin, probes={"tip": [1]}, tolerance=1e-7)
    >>> round(float(answer.best_value[-1, 0]), 6)
    0.648054
    """

    type_name = "pde"
    default_advection = "fitted"

    domain: dict[str, Sequence[Formula]] | Sequence[Sequence[Formula]] = setting(
        "Each coordinate's name with its [low, high], or a list of those for `x1` … `xd`. An end "
        "may be `inf` or `-inf`."
    )
    equation: str | Sequence[str] = setting(
        "`left = right`, or a list with one for each unknown. One without a time derivative is "
        "steady, or a constraint."
    )
    unknowns: Sequence[str] | dict[str, Sequence[str]] = setting(
        "The names of the unknowns, or each with its coordinates: `{T: [x], Tb: []}`.", ("u",)
    )
    boundary: Boundary | dict[str, Boundary] | None = setting(
        "One condition for all faces, or one or a [low, high] pair for each coordinate "
        "and `default`. Or a mapping from unknowns to that.",
        None,
    )
    initial: ByUnknown | None = setting(
        "The solution at t = 0, or the first guess for a steady nonlinear one. Default: "
        "from `exact`. It may be a mapping by unknown, with `u_t` for a wave.",
        None,
    )
    final: ByUnknown | None = setting(
        "In place of `initial`: the solution at `end_time`, from which it runs back to t = 0.", None
    )
    eigenvalue: str | None = setting("The name of the constant that is sought.", None)
    end_time: Formula | None = setting("Time of the solution, if the equation has `u_t`.", None)
    focus: dict[str, Formula | dict[str, Formula]] | Literal["none"] = setting(
        "For a coordinate, where its nodes cluster: `{at: 100, width: 10}`. `none` keeps the "
        "grids uniform. Default: with a tolerance, [sgct chooses](equations.md#stretched-grids).",
        {},
    )
    obstacle: ByUnknown | None = setting("u is at least this, as for early exercise.", None)
    obstacle_times: Sequence[Formula] | None = setting(
        "The values of t at which the obstacle acts. Default: all.", None
    )
    exact: ByUnknown | None = setting(
        "The true solution. A name `f` in the equation is then derived.", None
    )
    parameters: dict[str, Formula] = setting("Named numbers, or formulas of the others.", {})
    is_general: bool | None = None  # whether the general method solves it, if that is not left open
    elements: ElementKeys | None = None  # if spectral elements solve it
    accuracy: float = 0.0  # the tier that the time steps of the general method follow
    modes: Sequence[Any] = (1, None)  # how many eigenvalues, and near which number
    # For each infinite axis: its two ends, and between them those of the data and the probes.
    cuts: dict[str, Sequence[float]] | None = None
    widenings: int = 0  # how often those have been moved out
    followed: dict[str, Any] | None = None  # the "outputs" that reduce over t, and the "probes"

    basis: ClassVar[type[Basis]] = Elements  # of Galerkin's method

    @cached_property
    def bare_axes(self) -> tuple[Axis, ...]:
        focus = {} if self.focus == "none" else self.focus
        return named_axes(self.domain, focus, self.numbers, self.cuts or {})

    @cached_property
    def far_faces(self) -> list[Face]:
        """The faces that stand for infinity."""
        return far_faces(self.domain, self.numbers)

    @cached_property
    def model(self) -> BoundModel:
        """The equations and their conditions, for the values of the parameters."""
        statement = Statement(
            coordinates=tuple(axis.name for axis in self.bare_axes),
            unknowns=tuple(self.unknowns),
            equations=(self.equation,) if isinstance(self.equation, str) else tuple(self.equation),
            boundary=self.boundary,
            initial=self.initial if self.final is None else self.final,
            initial_key="initial" if self.final is None else "final",
            lumped=self.unknowns if isinstance(self.unknowns, dict) else {},
            eigenvalue=self.eigenvalue,
            exact=self.exact,
            obstacle=self.obstacle,
            is_timed=self.duration is not None,
            parameters=tuple(self.parameters),
            tables=self.named_tables,
        )
        bound = Model.of(statement, self.numbers).bind(self.numbers)
        bound = bound if self.final is None else bound.backward(self.duration or 0.0)
        model = on_box(bound, self.bare_axes, self.duration, self.far_faces, self.has_modes)
        due = pde_checks.obstacle_times(self.obstacle_times, model, self.numbers)
        return replace(
            model,
            modes=model.modes and Modes(*self.modes),
            output_times=() if self.has_modes else self.stored_times,
            key_of=self.key_of,
            obstacle_times=due and tuple(sorted(map(self.elapsed, due))),
            advection=self.scheme.advection,
            accuracy=self.accuracy,
        )

    @cached_property
    def scalar_form(self) -> ScalarForm | None:
        return None if self.model.need_of_elements else scalar_form(self.model)

    @cached_property
    def _takes_a_fast_path(self) -> bool:
        if self.is_general or not (form := self.scalar_form):
            return False
        is_open = self.is_general is None and not self.scheme.time_keys
        return not (is_open and is_better_left_to_general(form, self.scheme.advection is None))

    def in_form(self, kind: type) -> System | None:
        if kind is WeakModel or self.elements:
            return self._weak_model if kind is WeakModel else None
        if kind is BoundModel:
            return self.model
        return super().in_form(kind) if self._takes_a_fast_path else None

    @cached_property
    def weak_rows(self) -> list[Row] | None:
        """The equations in divergence form, if they have one."""
        return weak_form(self.model)

    def _integrands(self, outputs: Sequence[str]) -> list[Integrand]:
        read = (self.output(text, "outputs") for text in outputs)
        return [x for one in read for x in (*one.integrals.values(), *one.stored.values()) if x]

    @cached_property
    def features(self) -> Features:
        """The kinks, jumps and spots of the data, and of the weights in the outputs."""
        return self._features_with(self.elements["weights"] if self.elements else ())

    def _features_with(self, outputs: Sequence[str]) -> Features:
        terms = [pair for one in self._integrands(outputs) for pair in one.terms]
        weights = [weight.tree for weight, _ in terms if isinstance(weight, FormulaTerm)]
        weights += [factor for _, factor in terms]
        return Features(self.model, weights) if weights else features_of(self.model)

    @cached_property
    def _weak_model(self) -> WeakModel | None:
        if not (self.elements and self.weak_rows):
            return None
        observed = list(self._observed.values())
        return element_choice.weak_model(
            self.features, self.weak_rows, self.elements, self.basis, observed
        )

    @cached_property
    def _observed(self) -> dict[tuple[str, str, int], Observed]:
        """What the solves follow through time, by its output, its name there, and its probe."""
        probes = self.followed["probes"] if self.followed else []
        return {
            (text, name, k): Observed(one.reduction, tuple(point))
            for text in (self.followed["outputs"] if self.followed else ())
            for name, one in self.output(text, "outputs").stored.items()
            if one and one.reduction
            for k, point in enumerate(probes[: None if one.reduction.free else 1])
        }

    @property
    def stored_names(self) -> tuple[str, ...]:
        kept = [f"output {k + 1}" for k in range(len(self._observed))]
        return *self.unknown_names, *([self.eigenvalue] if self.eigenvalue else kept)

    def slot_of(self, formula: str, name: str, probe: int) -> int:
        keys = list(self._observed)
        key = formula, name, probe * ((formula, name, probe) in keys)
        return len(self.unknown_names) + (0 if self.has_modes else keys.index(key))

    @property
    def has_modes(self) -> bool:
        return self.eigenvalue is not None

    @cached_property
    def stored_times(self) -> tuple[float, ...]:
        return (
            tuple(map(float, range(1, self.modes[0] + 1)))
            if self.has_modes
            else super().stored_times
        )

    def elapsed(self, time: float) -> float:
        return time if self.final is None else max((self.duration or 0.0) - time, 0.0)

    def output_keys(self) -> dict[str, Any]:
        return {
            "lacking": self.model.lacking,
            "eigenvalue": self.eigenvalue,
            "duration": self.duration,
            "clock": None if self.final is None else time_before(self.duration or 0.0),
        }

    def face_slopes(self, levels: Levels, solved: Array) -> FaceSlopes | None:
        model = self._weak_model
        if (
            not (model and model.is_steady and len(model.axes) > 1)
            or len(model.rows) > len(self.stored_names)
            or self.has_modes
        ):
            return None
        galerkin = Galerkin(model, levels)
        y = self.by_time_and_unknown(solved)[0][(slice(None), *map(slice, galerkin.space.shape))]

        @cache
        def slopes(unknown: int, face: Face) -> Array | None:
            found = face_slopes(galerkin, y, unknown, face)
            return None if found is None else model.at_all_nodes(found)

        return slopes

    @property
    def probed_box(self) -> Box:
        if self.cuts:
            return self.box
        return tuple(
            (
                -1e300 if (k, -1) in self.far_faces else low,
                1e300 if (k, 1) in self.far_faces else high,
            )
            for k, (low, high) in enumerate(self.box)
        )

    def named_points(self) -> dict[str, tuple[float, ...]]:
        """The centre of an infinite axis is its finite end, or 0."""
        finite = [
            [x for side, x in zip((-1, 1), ends, strict=True) if (k, side) not in self.far_faces]
            for k, ends in enumerate(self.box)
        ]
        return {"centre": tuple(sum(ends) / max(len(ends), 1) for ends in finite)}

    def compute(self, levels: Levels) -> Solved:
        need = "" if self.elements else self.model.need_of_elements
        if need := "an infinite axis" if self.far_faces and not self.cuts else need:
            fault = f"it has {need}, so only a study can solve it"
            raise InputError(("problem", f"{fault}; use run_study"))
        return super().compute(levels)

    def error_model(self) -> ErrorModel:
        model = super().error_model()
        if not self.far_faces:
            return model
        return replace(model, fixed_errors=[*model.fixed_errors, far_field.cut_off_error(self)])

    def on_a_wider_box(self) -> dict[str, Any]:
        return far_field.wider_box(self)

    def places(self, wishes: Wishes, extent: Sequence[Sequence[float]] = ()) -> list[Any]:
        """List the probes, and the first one moved to each position of `at` or of the extent."""
        probes = wishes.probes()
        given = [(k, x) for k, line in enumerate(extent) for x in line]
        for whole in filter(None, (one.reduction for one in self._integrands(wishes.integrals))):
            given += [pair for part in whole.nested() for pair in part.fixed.items()]
        return [*probes, *((*probes[0][:k], x, *probes[0][k + 1 :]) for k, x in given)]

    def _for_outputs_and_far_ends(self, wishes: Wishes) -> Self:
        """Cut off the infinite axes, and note the outputs that the solves must follow."""
        keys: dict[str, Any] = {}
        if not (probes := wishes.probes()):
            return self
        if self.far_faces:
            keys["cuts"] = far_field.first_cuts(self, wishes)
        if followed := [
            text
            for text in wishes.integrals
            if self.duration is not None and self.output(text, "outputs").stored
        ]:
            keys["followed"] = {"outputs": followed, "probes": list(map(list, probes))}
        return replace(self, **keys) if keys else self

    def changed(self, **keys: Any) -> Self:
        if keys.keys() != {"elements"}:
            return super().changed(**keys)
        new = object.__new__(type(self))  # with the same model, which needs no second check
        kept = {*self.__getstate__(), "model", "bare_axes", "numbers", "named_tables", "weak_rows"}
        kept |= {"features"} if self.elements and keys["elements"] else set()
        vars(new).update({key: part for key, part in vars(self).items() if key in kept} | keys)
        return new

    @property
    def may_start_again(self) -> bool:
        is_fast = isinstance(self.system, ScalarForm) and self.obstacle is None
        return self._may_split or (is_fast and self.system.is_nonlinear)

    @property
    def _may_split(self) -> bool:
        return bool(self.elements and self.elements["may_split"] and self.basis is Elements)

    def after_failure(self) -> dict[str, Any]:
        if self._may_split:
            return self._on_better_pieces(has_failed=True) or self._on_differences()
        return {"is_general": True, "base_steps": None} if self.may_start_again else {}

    def after_slow_convergence(self, is_hopeless: bool) -> dict[str, Any]:
        if not self._may_split:
            return {}
        return self._on_differences() if is_hopeless else self._on_better_pieces(has_failed=False)

    def with_tighter_solves(self, factor: float) -> dict[str, Any]:
        accuracy = self.elements["accuracy"] if self.elements else self.accuracy
        if not (tier := element_choice.tighter(accuracy, factor)) < accuracy:
            return {}
        return (
            {"elements": self.elements | {"accuracy": tier}}
            if self.elements
            else {"accuracy": tier}
        )

    def _on_better_pieces(self, has_failed: bool) -> dict[str, Any]:
        assert self.elements
        try:
            keys = element_choice.after_splitting(self.system, self.elements, has_failed)
        except MovingFront:
            return self._on_differences()
        return {"elements": keys} if keys else {}

    def _on_differences(self) -> dict[str, Any]:
        assert self.elements
        if self.scheme.space == "elements" or self._need_of_elements:
            return {}
        return {
            "elements": None,
            "accuracy": self.elements["accuracy"],
            # The fixed steps of a fast path could all pass over the same window in an unknown.
            **({"is_general": True} if self.model.is_nonlinear else {}),
            **self._own_focus(self.elements["probe"], self.elements["moving"]),
        }

    @property
    def unknown_names(self) -> tuple[str, ...]:
        return self.model.unknowns

    @property
    def complex_unknowns(self) -> dict[str, Components]:
        return dict(self.model.components) if len(self.unknown_names) > len(self.unknowns) else {}

    def for_study(self, wishes: Wishes) -> Self:
        """Choose spectral elements and their pieces, or else a focus for the differences."""
        return self._for_outputs_and_far_ends(wishes)._with_a_basis(wishes)

    @property
    def _need_of_elements(self) -> str:
        return self.model.need_of_elements or "an output that reduces over t" * bool(self.followed)

    def _with_a_basis(self, wishes: Wishes) -> Self:
        if need := self._need_of_elements:
            if self.scheme.space == "differences" or self.scheme.time_keys or self.scheme.advection:
                fault = f"the problem has {need}, which needs spectral elements and their own steps"
                raise InputError(("scheme", f"{fault}; remove the key"))
            moving = sorted(moving_coordinates(self.domain, wishes.uncertain))
            return (
                self._on_elements(wishes, probe, moving)
                if (probe := wishes.first_probe())
                else self
            )
        is_open = wishes.tolerance and not (wishes.levels or self.scheme.time_keys)
        if not (is_open or self.scheme.space == "elements") or not (probe := wishes.first_probe()):
            return self
        if growth_rate(self.model) > 0 and self.weak_rows and not self.model.obstacles:
            keys = element_choice.first_keys(self.features, wishes, {})
            weak = element_choice.weak_model(self.features, self.weak_rows, keys, Elements)
            refuse(resonance_mistakes(weak))
        moving = sorted(moving_coordinates(self.domain, wishes.uncertain))
        if self.scheme.space != "differences" and not self.scheme.advection:
            with suppress(*[InputError] * (self.scheme.space is None)):
                return self._on_elements(wishes, probe, moving)
        own = self._own_focus(probe, moving)
        if (self.duration and (wishes.uncertain or not self._takes_a_fast_path)) or self.far_faces:
            own["accuracy"] = element_choice.accuracy_of(self.model, wishes)
        return replace(self, **own) if own else self

    def _own_focus(self, probe: Sequence[float], moving: Sequence[str]) -> dict[str, Any]:
        if self.focus or not self.scalar_form:
            return {}
        chosen = choose_focus(self.scalar_form, probe)
        focus = {name: asdict(one) for name, one in chosen.items() if name not in moving}
        return {"focus": focus} if focus else {}

    def foci(self, probe: Sequence[float]) -> dict[str, Stretch]:
        keys = self.elements and self._own_focus(probe, ())
        return replace(self, elements=None, **keys).foci(probe) if keys else super().foci(probe)

    def _on_elements(self, wishes: Wishes, probe: Sequence[float], moving: list[str]) -> Self:
        """Refuse if they cannot solve it, or if they are only the default and would do badly."""
        features, need = self._features_with(wishes.integrals), self._need_of_elements
        is_default = self.scheme.space is None and not need
        reasons = element_choice.objections(features, self.weak_rows)
        if is_default:
            kinked = (
                one.is_piecewise and not one.reduction for one in self._integrands(wishes.integrals)
            )
            reasons = chain(reasons, element_choice.doubts(features), ["kinks"] * any(kinked))
        if reason := next(reasons, ""):
            fault = f"spectral elements cannot solve this problem, since {reason}"
            if need:
                raise InputError(("problem", f"it has {need}, but {fault}; change one of the two"))
            raise InputError(("scheme.space", f"{fault}; remove the key"))
        hints: dict[str, Any] = {axis.name: axis.stretch for axis in self.bare_axes if axis.stretch}
        if self.bare_axes[1:] and any(map(is_piecewise, self.model.initial)) and self.scalar_form:
            hints = hints if self.focus else choose_focus(self.scalar_form, probe)
        if self.followed:
            wishes = replace(wishes, probes=partial(self.places, wishes))
        keys = element_choice.first_keys(
            features, wishes, far_field.hints(self) | hints, bool(self.followed)
        )
        new = self.changed(elements=keys | {"moving": moving})
        vars(new)["features"] = features
        if is_default and element_choice.has_too_many_pieces(new.system):
            raise InputError(("scheme.space", "the pieces are too many"))
        return new

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        if (tree := self.model.exact.get(unknown)) is None:
            return None
        values = sample(self.model.term(tree), list(points.T), self.time_of(time))
        return np.broadcast_to(values, len(points))

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        return self.model.initial_values(points, orders, unknown)

    def key_of(self, role: str) -> str:
        if role == "initial" and self.final is not None:
            return "final"
        if role not in ("initial", "boundary", "obstacle"):
            return "equation"
        return "exact" if getattr(self, role) is None else role

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        if self.elements:
            return self.system.axes
        pairs = zip(self.system.axes, interfaces(self.model), strict=True)
        return tuple(replace(axis, breaks=places) if places else axis for axis, places in pairs)

    @cached_property
    def box(self) -> Box:
        return tuple((axis.low, axis.high) for axis in self.bare_axes)

    @cached_property
    def open_faces(self) -> Faces:
        return tuple(axis.open_ends for axis in self.axes)

    @cached_property
    def duration(self) -> float | None:
        if self.end_time is None:
            return None
        return Expression(
            self.end_time, [], self.numbers, "end_time", tables=self.named_tables
        ).constant

    @property
    def default_min_levels(self) -> Levels:
        """An axis with an open end is solved on level 0 too, but shows nothing there."""
        if self.elements:
            return (0,) * self.space_dimension
        return tuple(1 - axis.lowest_solved for axis in self.axes) + (0,) * self.scheme.space_time

    def mistakes(self) -> Iterator[Mistake]:
        if self.duration is not None and not 0 <= self.duration < np.inf:
            refuse([("end_time", f"must be at least 0, not {self.duration:g}")])
        coordinates = [axis.name for axis in self.bare_axes]
        taken = [*self.parameters, *self.tables, *coordinates]
        refuse(pde_checks.unknown_mistakes(list(self.unknowns), taken))
        refuse(pde_checks.key_mistakes(vars(self), coordinates, taken))
        refuse(pde_checks.model_mistakes(self.model))
        if self.scheme.time_keys:
            refuse(pde_checks.scheme_mistakes(self.scalar_form, self.scheme))
        if self.obstacle is not None and self.obstacle_times is None and not self.scalar_form:
            fault = "one that always acts needs one unknown, with linear diffusion and conditions"
            refuse([("obstacle", f"{fault}; let it act at a list of `obstacle_times`")])
        yield from super().mistakes()
        yield from pde_checks.overflows(self.model)

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        yield from super().subgrid_mistakes(levels)
        if isinstance(self.system, ScalarForm):
            yield from pde_checks.compatibility_mistakes(self.method)

    def warnings(self) -> Iterator[str]:
        yield from self.model.warnings
        is_unforced = isinstance(self.system, ScalarForm) and not self.system.equation.is_forced
        if is_unforced and pde_checks.is_singular(self.method):
            yield "the conditions fix u only up to a factor, and the one with mean zero is u = 0"

    def described(self) -> list[str]:
        lines = self.model.described()
        if isinstance(form := self.system, ScalarForm) and form.operator.central:
            note = "advection: central, since the diffusion vanishes on a free face"
            lines += [note] * form.operator.advects
        return [
            *["t is here the time that is left until end_time"] * (self.final is not None),
            *(
                re.sub(r"\bt\b", self.eigenvalue, line) if self.eigenvalue else line
                for line in lines
            ),
            *described_focus(self.axes),
            *described_pieces(self.axes),
            f"method: {self.method.title}",
        ]

    def identity(self) -> dict[str, Any]:
        axes = [
            [a.name, a.low, a.high, a.stretch and [a.stretch.at, a.stretch.width]]
            for a in self.axes
        ]
        identity = {"axes": axes, **self.model.identity()}
        if isinstance(weak := self.system, ScalarForm):
            return identity | {"scheme": self.scheme_identity()}
        if isinstance(weak, WeakModel):
            identity["pieces"] = [[axis.kind.__name__, axis.breaks] for axis in weak.axes]
            identity["solves"] = [
                weak.solver_tolerance,
                weak.coarsest_level,
                weak.features.time_stops,
            ]
            if self.followed:
                identity["followed"] = [
                    self.followed,
                    self.numbers,
                    self.final is None,
                    repr(self.tables),
                ]
        elif self.accuracy and self.duration:
            identity["accuracy"] = self.accuracy
        return identity | {"end_time": self.duration, "times": self.stored_times}
