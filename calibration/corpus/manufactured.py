"""Solutions in closed form, and the data that sums of products need to solve an equation."""

import math
from dataclasses import dataclass

import mpmath
import sympy

from calibration.corpus.studies import pde

# A factor is the text of a function of X, and of its first two derivatives.
ONE = ("1", "0", "0")


def wave(k, phase=0):
    angle = f"({k})*X + {phase}"
    return f"sin({angle})", f"({k})*cos({angle})", f"-({k})^2*sin({angle})"


def growth(k, origin=0):
    value = f"exp(({k})*(X - {origin}))"
    return value, f"({k})*{value}", f"({k})^2*{value}"


def bell(k, centre):
    y = f"(X - {centre})"
    value = f"exp(-{k}*{y}^2)"
    return value, f"-2*{k}*{y}*{value}", f"(4*{k}^2*{y}^2 - 2*{k})*{value}"


def power(p, shift=0):
    y = f"(X + {shift})"
    return f"{y}^({p})", f"({p})*{y}^({p} - 1)", f"({p})*({p} - 1)*{y}^({p} - 2)"


def front(k, centre):
    value = f"tanh({k}*(X - {centre}))"
    return value, f"{k}*(1 - {value}^2)", f"-2*{k}^2*{value}*(1 - {value}^2)"


def gentle(rng):
    """A random factor that is smooth and of size 1 on [0, 1]."""

    def draw(low, high):
        return round(rng.uniform(low, high), 2)

    return rng.choice(
        [
            wave(draw(1, 3), draw(0.2, 1)),
            growth(draw(-1.2, 1.2), 0.5),
            bell(draw(0.5, 3), draw(0.2, 0.8)),
            power(-1, draw(0.7, 1.2)),
        ]
    )


@dataclass(frozen=True)
class Formula:
    """A solution given as text in x1, x2, … and t."""

    text: str
    time: float = 0

    def at(self, point, orders):
        u = sympy.sympify(self.text, rational=True).subs("t", sympy.Rational(str(self.time)))
        symbols = sympy.symbols(f"x1:{len(point) + 1}")
        for symbol, order in zip(symbols, orders, strict=True):
            u = u.diff(symbol, order)
        return u.subs({x: sympy.Float(y, 30) for x, y in zip(symbols, point, strict=True)}).n(25)


@dataclass(frozen=True)
class Products:
    """Σ weight · T(t) · Π F_k(x_k), from terms (weight, T, [F_1, …])."""

    terms: list
    time: float | None = None

    def text(self, *directions, rate=False):
        """The solution, differentiated in `directions` and, with `rate`, in time."""
        products = []
        for weight, clock, factors in self.terms:
            parts = [str(weight), clock[rate].replace("X", "t")]
            parts += [
                f[directions.count(k)].replace("X", f"x{k + 1}") for k, f in enumerate(factors)
            ]
            if "0" not in parts:
                products.append("*".join(f"({part})" for part in parts if part != "1") or "1")
        return " + ".join(products) or "0"

    def at(self, point, orders):
        return Formula(self.text(), self.time or 0).at(point, orders)

    def integral(self, domain):
        return sum(
            weight
            * _function(clock)(self.time or 0)
            * math.prod(
                mpmath.quad(_function(factor), mpmath.linspace(*ends, 17))
                for factor, ends in zip(factors, domain, strict=True)
            )
            for weight, clock, factors in self.terms
        )

    def problem(self, domain, **coefficients):
        """The `linear_pde` with these coefficients that this function solves."""
        size = len(domain)
        parts = [(1, self.text(rate=True)), (coefficients.get("reaction", 0), self.text())]
        for i, b in enumerate(_vector(coefficients.get("velocity", 0), size)):
            parts.append((b, self.text(i)))
        for i, row in enumerate(_vector(coefficients.get("diffusion", 0), size)):
            for j, a in enumerate(row) if isinstance(row, list) else [(i, row)]:
                parts.append((a and f"-({a})", self.text(i, j)))
        source = " + ".join(f"({a})*({u})" for a, u in parts if a and u != "0") or 0
        timed = {} if self.time is None else {"initial": self.text(), "end_time": self.time}
        return pde(domain, **coefficients, source=source, boundary=self.text(), **timed)


def product(factors, clock=ONE, time=None):
    return Products([(1, clock, factors)], time)


def _vector(value, size):
    return value if isinstance(value, list) else [value] * size


def _function(factor):
    return sympy.lambdify(sympy.Symbol("X"), sympy.sympify(factor[0]), "mpmath")
