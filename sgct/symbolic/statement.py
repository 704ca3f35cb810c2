"""The keys of a `pde` as the user wrote them, and how they are shared out to unknowns and faces."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sgct.errors import InputError, suggest
from sgct.settings import entries, is_list
from sgct.symbolic import spelling
from sgct.symbolic.equation import Face
from sgct.symbolic.table import Table

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_AND = re.compile(r"\band\b")
NO_FLUX = "no_flux__"  # stands for the whole flux, in a condition on a part of a face
_WORDS = {"no_flux": "no_flux", "zero_flux": "no_flux", "periodic": "periodic", "free": "free"}
_NOT_WORDS = {
    "neumann": "write the derivative, as in u_x = 0, or u_n = 0 for the outward one",
    "dirichlet": "give the value, as in u = 0",
    "robin": "write it as an equation, as in u_x + 2*u = 0",
}


def _split_outside_brackets(pattern: re.Pattern[str], text: str) -> list[str]:
    parts, start = [], 0
    for found in pattern.finditer(text):
        if text.count("(", 0, found.start()) <= text.count(")", 0, found.start()) or not re.search(
            r"\bat\s*\(|\band\b", text
        ):
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def sides_of(text: str) -> list[str]:
    """Split a text at its equals signs, but not at comparisons or within at(u, x=1)."""
    return _split_outside_brackets(_EQUALS, text)


def has_equals(text: str) -> bool:
    """Whether a text is an equation, and not a formula or a comparison."""
    return len(sides_of(text)) > 1


def joined_conditions(text: str) -> list[str]:
    """Split conditions that `and` joins.

    >>> joined_conditions("u = (x > 0 and y > 0) and u_x = 0")
    ['u = (x > 0 and y > 0) ', ' u_x = 0']
    """
    return _split_outside_brackets(_AND, text) if len(sides_of(text)) > 2 else [text]


def named_kind(text: str, key: str) -> str | None:
    """The kind of a condition that is given by a word, such as no_flux."""
    word = text.strip().lower().replace("-", "_").replace(" ", "_")
    if word in _NOT_WORDS:
        raise spelling.mistake(key, text, _NOT_WORDS[word])
    return _WORDS.get(word)


@dataclass(frozen=True, eq=False, kw_only=True)
class Statement:
    """The text of a problem, without the values of its parameters. Equal texts are equal."""

    coordinates: tuple[str, ...]
    unknowns: tuple[str, ...]
    equations: tuple[str, ...]
    boundary: Any
    initial: Any  # a formula, or a mapping by unknown, as are `exact` and `obstacle`
    exact: Any
    obstacle: Any
    is_timed: bool
    parameters: tuple[str, ...]
    tables: Mapping[str, Table]
    lumped: Mapping[str, Sequence[str]] = field(default_factory=dict)  # coordinates, by unknown
    eigenvalue: str | None = None
    initial_key: str = "initial"

    @cached_property
    def _key(self) -> str:
        tables = [(one.label, one.origin, one.headings) for one in self.tables.values()]
        orders = [one.order_is_implied for one in self.tables.values()]
        return repr({**vars(self), "tables": (tables, orders)})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Statement) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def is_free(self, name: str) -> bool:
        """Whether the user has given a name no meaning."""
        taken = *self.parameters, *self.unknowns, *self.coordinates, *self.tables, self.eigenvalue
        return name not in taken

    @property
    def is_complex(self) -> bool:
        """Whether some formula holds the imaginary unit."""
        text = str([self.equations, self.boundary, self.initial, self.exact])
        return self.is_free("i") and bool(re.search(r"\bi\b", text))

    def by_unknown(self, key: str, known: Sequence[str] = ()) -> Iterator[tuple[str, str, Any]]:
        """Yield the name, the key and the value of each entry. One value serves all unknowns."""
        given, known = getattr(self, key), [*self.unknowns, *known]
        key = self.initial_key if key == "initial" else key
        if not isinstance(given, Mapping):
            yield from ((name, key, given) for name in self.unknowns if given is not None)
            return
        for written, value in given.items():
            if not (name := spelling.resolve(str(written), known)):
                raise InputError((f"{key}.{written}", f"is no unknown; {suggest(written, known)}"))
            if value is not None:
                yield name, f"{key}.{written}", value

    def conditions(self) -> Iterator[tuple[str, Face, str, Any]]:
        """Yield each unknown and face, with the config key of its condition, and that or None."""
        given, names = self.boundary, self.unknowns
        found = dict.fromkeys(names, ("boundary", given))
        if isinstance(given, Mapping) and any(spelling.resolve(str(key), names) for key in given):
            own = {
                name: (key, value) for name, key, value in self.by_unknown("boundary", ["default"])
            }
            found = {
                name: own.get(name) or own.get("default") or (f"boundary.{name}", None)
                for name in names
            }
        for name, (path, entry) in found.items():
            is_shared = len(names) > 1 and path.removeprefix("boundary.") in ("boundary", "default")
            for face, key, text in self._by_face(entry, path):
                if isinstance(text, Mapping):
                    text = self._by_parts(text, name, key, is_shared)
                elif is_shared and isinstance(text, str) and has_equals(text):
                    text = self._for_each(text, name, key)
                yield name, face, key, text

    def _by_face(self, boundary: Any, path: str) -> Iterator[tuple[Face, str, Any]]:
        names, by_name = self.coordinates, {}
        given = boundary if isinstance(boundary, Mapping) else {"default": boundary}
        for key, value in given.items():
            if not (name := spelling.resolve(key, [*names, "default"])):
                cure = f"write {{{names[0]}: [low, high]}}"
                if str(key).lower() not in ("left", "right", "top", "bottom", "low", "high"):
                    cure = suggest(key, [*names, "default"])
                raise InputError((f"{path}.{key}", f"is no coordinate; {cure}"))
            if is_list(value) and len(value) != 2:
                fault = "give one condition, or [low, high]; quote one that has a comma"
                raise InputError((f"{path}.{key}", fault))
            by_name[name] = value
        for k, name in enumerate(names):
            for end, side in enumerate((-1, 1)):
                choices = [(key, entries(by_name.get(key), 2)[end]) for key in (name, "default")]
                key, text = next((pair for pair in choices if pair[1] is not None), choices[0])
                yield (k, side), f"{path}.{key}" if isinstance(boundary, Mapping) else path, text

    def _by_parts(self, parts: Mapping[Any, Any], name: str, key: str, is_shared: bool) -> str:
        """Write a mapping from parts of a face to their conditions as one condition."""

        def residual(condition: Any) -> str:
            text = str(condition)
            if (kind := named_kind(text, key)) == "no_flux":
                return NO_FLUX
            if kind or condition is None or len(sides_of(text)) > 2:
                raise spelling.mistake(key, text, "a part of a face takes one equation, or no_flux")
            if is_shared and has_equals(text):
                text = self._for_each(text, name, key) or text
            return "({}) - ({})".format(*[name, *sides_of(text)][-2:])

        if "default" not in parts:
            cure = "give the rest of the face a condition, as in {x < 0.5: 1, default: no_flux}"
            raise InputError((key, f"has no `default`; {cure}"))
        whole = residual(parts["default"])
        for test in reversed([test for test in parts if test != "default"]):
            whole = f"where({test}, {residual(parts[test])}, {whole})"
        return f"{whole} = 0"

    def _for_each(self, text: str, name: str, key: str) -> str | None:
        """Apply a condition that is given for all unknowns to one. In it, u stands for each."""
        words = spelling.words_in(text)
        named = {*words, *(word.rpartition("_")[0] for word in words)} & set(self.unknowns)
        if named <= {"u"} and "u" not in (*self.parameters, *self.coordinates):
            return re.sub(r"\bu(?=_|\b)", name, text)
        if len(named) != 1:
            cure = f"give the conditions by unknown, as in boundary: {{{name}: …}}"
            raise spelling.mistake(key, text, f"it is unclear whose condition this is; {cure}")
        return text if name in named else None
