"""Sine series on the unit cube, for data that are products of profiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Profile:
    text: str  # in X
    coefficients: Callable  # of sin(kX), for k = π, 2π, …


def plug(low, high):
    return Profile(
        f"where(X >= {low} and X <= {high}, 1, 0)",
        lambda k: 2 * (np.cos(k * low) - np.cos(k * high)) / k,
    )


def hat(centre, width):
    return Profile(
        f"max(0, 1 - abs(X - {centre})/{width})",
        lambda k: 4 * np.sin(k * centre) * (1 - np.cos(k * width)) / (width * k**2),
    )


def spike(centre, width):
    """A normal density, at least eight widths from both ends."""
    return Profile(
        f"exp(-((X - {centre})/{width})^2/2)/({width}*sqrt(2*pi))",
        lambda k: 2 * np.sin(k * centre) * np.exp(-((k * width) ** 2) / 2),
    )


FLAT = Profile("1", plug(0, 1).coefficients)


def text_of(profiles):
    return "*".join(p.text.replace("X", f"x{k + 1}") for k, p in enumerate(profiles))


def _sines(x, order):
    return lambda k: k**order * np.sin(k * x + order * np.pi / 2)


def _means(k):
    return (1 - np.cos(k)) / k


@dataclass(frozen=True)
class Heat:
    """u_t = Δu from the product of the profiles, with u = 0 on the boundary."""

    profiles: list
    time: float = 0

    def at(self, point, orders):
        return self.measure(list(map(_sines, point, orders)))

    def integral(self, domain):
        return self.measure([_means] * len(domain))

    def measure(self, rules):
        return self.evolved(rules, self.time)

    def evolved(self, rules, time):
        k = np.pi * np.arange(1, 4 + 2 / math.sqrt(time))
        return math.prod(
            np.sum(profile.coefficients(k) * rule(k) * np.exp(-time * k**2))
            for profile, rule in zip(self.profiles, rules, strict=True)
        )


class Poisson(Heat):
    """−Δu is the product of the profiles: the heat solution, integrated over all time."""

    def measure(self, rules):
        nodes, weights = np.polynomial.legendre.leggauss(12)
        times = np.exp(np.arange(-21, 2)[:, None] + (nodes + 1) / 2)
        start = math.exp(-21)
        return start * self.evolved(rules, start / 2) + sum(
            weight * time * self.evolved(rules, time) / 2
            for panel in times
            for weight, time in zip(weights, panel, strict=True)
        )


@dataclass(frozen=True)
class Lid:
    """Δu = 0 on the unit square; u is the profile on x2 = 1, and 0 on the other sides."""

    profile: Profile

    def at(self, point, orders):
        x, y = point
        k = np.pi * np.arange(1, 4 + 14 / (1 - y))
        decay = np.exp(k * (y - 1)) * np.expm1(-2 * k * y) / np.expm1(-2 * k)
        return np.sum(self.profile.coefficients(k) * np.sin(k * x) * decay)

    def integral(self, domain):
        k = np.pi * np.arange(1, 10**6)
        return np.sum(self.profile.coefficients(k) * _means(k) * np.tanh(k / 2) / k)
