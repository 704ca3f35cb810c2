"""Read formulas in several unknowns, real or complex, as trees in their derivatives."""

import ast
from collections.abc import Mapping

from sgct.symbolic import trees
from sgct.symbolic.complex_parts import IMAGINARY, Components, Parts, joined, real_and_imaginary
from sgct.symbolic.coupled.jets import (
    Divergence,
    Jet,
    divergence_name,
    divergences_in,
    expanded,
    jets_in,
    state_names,
    total_derivative,
)
from sgct.symbolic.derivatives import by_chain_rule
from sgct.symbolic.forms import Derivative, Form
from sgct.symbolic.point_sources import has_deltas
from sgct.symbolic.reader import EquationReader
from sgct.symbolic.statement import Statement
from sgct.symbolic.structure import Tree, is_piecewise, variables
from sgct.symbolic.weighted_terms import weighted_terms

_HIGHEST_ORDER = 6  # that is worked out, so that a later message can name the term


class SystemReader(EquationReader):
    """Reads as the scalar reader does, but keeps all that holds an unknown in one tree.

    `divergences` gathers the terms in flux form that it meets.
    """

    def __init__(self, statement: Statement, components: Mapping[str, Components]) -> None:
        names, is_timed = [axis.name for axis in statement.axes], statement.end_time is not None
        super().__init__(
            names, statement.parameters, by_chain_rule, is_timed, statement.tables, list(components)
        )
        self.components = components
        self.divergences: list[Divergence] = []
        self.met_a_kink = False  # whether a piecewise formula was differentiated

    def parts(self, form: Form) -> Parts:
        """The real and the imaginary part of a form that was just read."""
        return real_and_imaginary(form.as_tree(by_chain_rule), self._key)

    def _named(self, name: str) -> Form | None:
        if name == "i" and name not in (*self.parameters, *self.coordinates, *self.unknowns):
            return Form(nonlinear=trees.name(IMAGINARY))
        return super()._named(name)

    def _form_of(self, unknown: str, by: Derivative) -> Form:
        in_space = tuple(sorted(self.coordinates.index(x) for x in by if x != "t"))
        numbers = (n for n in self.components[unknown] if n is not None)
        return Form(nonlinear=joined(*(Jet(n, in_space, by.count("t")).tree for n in numbers)))

    def _check_order(self, form: Form) -> None:
        if any(len(jet.by) + jet.in_time >= _HIGHEST_ORDER for jet in jets_in(form.nonlinear)):
            raise self._mistake("nests too many derivatives; name the inner ones as unknowns")

    def _expanded(self, form: Form, coordinate: str) -> Form:
        return _as_form(*(self._by_chain_rule(part, coordinate) for part in self.parts(form)))

    def _divergence(self, form: Form, coordinate: str) -> Form:
        return _as_form(*(self._in_flux_form(part, coordinate) for part in self.parts(form)))

    def _by_chain_rule(self, tree: Tree, coordinate: str) -> Tree:
        if has_deltas(tree):
            raise self._mistake("delta(…) cannot be differentiated")
        self.met_a_kink |= is_piecewise(tree) and coordinate in variables(tree)
        direction = None if coordinate == "t" else self.coordinates.index(coordinate)
        whole = expanded(tree, self.divergences, self.coordinates)
        return total_derivative(whole, self.coordinates, direction)

    def _in_flux_form(self, flux: Tree, coordinate: str) -> Tree:
        """Return the name of a new divergence, unless the flux is trivial or of too high order."""
        is_high = any(len(jet.by) + jet.in_time > 1 for jet in jets_in(flux)) or divergences_in(
            flux
        )
        is_trivial = all(
            isinstance(factor, ast.Name) and coordinate not in variables(weight)
            for weight, factor in weighted_terms(flux, state_names(flux))
        )
        if coordinate == "t" or is_high or is_trivial or has_deltas(flux):
            return self._by_chain_rule(flux, coordinate)
        self.divergences.append(Divergence(self.coordinates.index(coordinate), flux))
        return trees.name(divergence_name(len(self.divergences) - 1))


def _as_form(real: Tree, imaginary: Tree) -> Form:
    tree = joined(real, imaginary)
    return (
        Form(nonlinear=tree)
        if state_names(tree) or IMAGINARY in variables(tree)
        else Form(free=tree)
    )
