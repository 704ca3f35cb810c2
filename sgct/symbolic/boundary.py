"""The condition on each face of a `pde`: as it is written, or as the equation implies it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sgct.errors import InputError, suggest
from sgct.settings import entries, is_list
from sgct.symbolic import spelling, trees
from sgct.symbolic.classification import Classification
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.equation import Face
from sgct.symbolic.forms import Form, NeedsGeneralMethod
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.reader import EquationReader, has_equals
from sgct.symbolic.trees import ZERO, Tree

Kind = Literal["dirichlet", "robin", "curvature", "no_flux", "periodic", "free", "axis", "outflow"]

_WORDS: dict[str, Kind] = {
    "no_flux": "no_flux",
    "zero_flux": "no_flux",
    "periodic": "periodic",
    "free": "free",
}
_NOT_WORDS = {
    "neumann": "write the derivative, as in u_x = 0, or u_n = 0 for the outward one",
    "dirichlet": "give the value, as in u = 0",
    "robin": "write it as an equation, as in u_x + 2*u = 0",
}


@dataclass(frozen=True)
class BoundaryCondition:
    """The condition on one face. `data` is its right-hand side, as a formula."""

    kind: Kind
    data: Tree = ZERO
    coefficient: Tree = ZERO  # of u beside u′ in a Robin condition

    def described(self, name: str) -> str:
        """The condition in words, for a face of the coordinate `name`."""
        data = trees.readable(self.data)
        beside = (
            ""
            if trees.is_zero(self.coefficient)
            else f" + {trees.readable(trees.times(self.coefficient, trees.name('u')))}"
        )
        return {
            "dirichlet": f"u = {data}",
            "robin": f"u_{name}{beside} = {data}".replace("+ -", "- "),
            "curvature": f"u_{name}{name} = {data}",
            "no_flux": f"no flux: what stands inside d(…, {name}) is 0",
            "periodic": "periodic",
            "free": "free: the equation itself holds",
            "axis": f"an axis of symmetry: u_{name} = 0",
            "outflow": f"free, but u = {data} wherever the flow enters",
        }[self.kind]


def written_faces(
    boundary: Any, names: tuple[str, ...], path: str = "boundary"
) -> Iterator[tuple[Face, str, Any]]:
    """Each face, the config key of its condition, and the condition's text or None."""
    given = boundary if isinstance(boundary, Mapping) else {"default": boundary}
    by_name = {}
    for key, value in given.items():
        if not (name := spelling.resolve(key, [*names, "default"])):
            cure = f"write {{{names[0]}: [low, high]}}"
            if str(key).lower() not in ("left", "right", "top", "bottom", "low", "high"):
                cure = suggest(key, [*names, "default"])
            raise InputError((f"{path}.{key}", f"is no coordinate; {cure}"))
        if is_list(value) and len(value) != 2:
            raise InputError(
                (
                    f"{path}.{key}",
                    "give one condition, or [low, high]; quote one that has a comma",
                )
            )
        by_name[name] = value
    for k, name in enumerate(names):
        for end, side in enumerate((-1, 1)):
            choices = [(key, entries(by_name.get(key), 2)[end]) for key in (name, "default")]
            key, text = next((pair for pair in choices if pair[1] is not None), choices[0])
            yield (
                (k, side),
                f"{path}.{key}" if isinstance(boundary, Mapping) else path,
                text,
            )


def named_kind(text: str, key: str) -> Kind | None:
    """The kind of a condition that is given by a word, such as no_flux."""
    word = text.strip().lower().replace("-", "_").replace(" ", "_")
    if word in _NOT_WORDS:
        raise spelling.mistake(key, text, _NOT_WORDS[word])
    return _WORDS.get(word)


def read_condition(
    reader: EquationReader, classification: Classification, face: Face, key: str, written: Any
) -> BoundaryCondition:
    """Parse the text of one face's condition, and divide it by its leading coefficient."""
    (k, side), text = face, str(written)
    name = classification.axes[k].name
    if kind := named_kind(text, key):
        return BoundaryCondition(kind)
    reader.facing(name, side)
    form = (
        reader.equation(text, key)
        if has_equals(text)
        else Form({(): trees.ONE}) + -_value(reader, written, key)
    )
    form = form.expanded(reader.differentiate)
    slope, value, bend = (form.linear.get(derivative) for derivative in ((name,), (), (name, name)))
    leading = bend or slope or value
    others = form.linear.keys() - ({(name, name)} if bend else {(name,), ()})
    if not trees.is_zero(form.nonlinear):
        raise NeedsGeneralMethod
    if leading is None or others:
        forms = f"u = g, u_{name} = g, u_{name} + a*u = g or u_{name}{name} = g"
        raise spelling.mistake(
            key, text, f"on a face of {name}, write {forms}; u_n is the outward derivative"
        )
    if has_deltas(form.free):
        raise spelling.mistake(
            key, text, "put a point source into the equation, on the face's coordinate"
        )
    if not (abs(classification.on_face(leading, k, side)) > 0).all():
        raise spelling.mistake(
            key,
            text,
            "its leading coefficient vanishes on the face; give one kind of condition "
            "for a whole face",
        )
    data = trees.over(trees.minus(form.free), leading)
    if slope and not bend:
        return BoundaryCondition("robin", data, trees.over(value or ZERO, slope))
    return BoundaryCondition("curvature" if bend else "dirichlet", data)


def _value(reader: EquationReader, written: Any, key: str) -> Form:
    if not (form := reader.expression(written, key)).is_free:
        raise spelling.mistake(
            key, str(written), "a condition on u needs an equals sign, as in u_x = 0"
        )
    return form


def completed(
    stated: BoundaryCondition | None, classification: Classification, face: Face, exact: Tree | None
) -> BoundaryCondition | None:
    """The condition to impose on a face, or None if it needs one and has none.

    `stated` is what the user wrote, if anything. Fichera's theory decides the rest: a face needs
    data only where diffusion acts across it or the flow enters.
    """
    is_transport = not classification.diffuses(face[0])
    if stated and stated.kind == "dirichlet" and not is_transport:
        return stated
    found = classification.face(*face)
    if stated is None:
        if found.needs_data and exact is None:
            return None
        stated = (
            BoundaryCondition("dirichlet", exact)
            if found.needs_data and exact
            else BoundaryCondition("free")
        )
    is_even = stated.kind in ("free", "no_flux") or (
        stated.kind == "robin" and trees.is_zero(stated.data)
    )
    if found.is_axis and is_even:
        return BoundaryCondition("axis")
    if is_transport and stated.kind == "dirichlet" and not found.always_enters:
        return BoundaryCondition("outflow", stated.data)
    if is_transport and stated.kind == "free":
        return None if found.enters else BoundaryCondition("outflow")
    return stated


def for_central_differences(
    condition: BoundaryCondition | None, classification: Classification, face: Face
) -> BoundaryCondition | None:
    """Replace an outflow face, past which central differences would reach for a missing node.

    The differences become one-sided there, or the data hold everywhere if the flow also enters.
    """
    if condition is None or condition.kind != "outflow":
        return condition
    if classification.face(*face).enters:
        return BoundaryCondition("dirichlet", condition.data)
    return BoundaryCondition("free")


def with_total_flux(
    coefficients: Coefficients, classification: Classification, face: Face, key: str
) -> Coefficients:
    """The coefficients for a face that no flux crosses, with its direction in flux form.

    They are unchanged where only diffusion could cross it, since u′ = 0 then says the same.
    """
    k, side = face
    name, row = coefficients.names[k], coefficients.diffusion[k]

    def crosses(speed: Tree) -> bool:
        return bool(
            abs(classification.on_face(speed, k, side)).max()
            > 1e-12 * abs(classification.values(speed)).max()
        )

    is_mixed = any(j != k and not trees.is_zero(entry) for j, entry in enumerate(row))
    if not (coefficients.fluxes_along(k) or is_mixed or crosses(coefficients.velocity[k])):
        return coefficients
    changed = coefficients.in_flux_form(k)
    if not all(map(trees.is_zero, changed.diffusion[k])) or crosses(changed.velocity[k]):
        cure = f"write its terms in {name} like d(a*u_{name} - b*u, {name}), or state u_{name} = 0"
        raise InputError(
            (key, f"no_flux is ambiguous, since the equation is not in flux form; {cure}")
        )
    return changed
