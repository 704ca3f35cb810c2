"""The examples of the gallery, each with a reference value that owes nothing to sgct."""

import math
from dataclasses import dataclass, field

from scipy.special import ndtr


@dataclass(frozen=True)
class Example:
    """One study of a file in config/examples/."""

    file: str
    title: str
    reference: float
    source: str  # of the reference
    study: str = ""  # if it is not named like the file
    probe: str = "centre"
    # Of the solution's picture. Without them it shows the history, or else the convergence.
    ranges: dict = field(default_factory=dict)
    place: dict = field(default_factory=dict)  # of the probe, if the coordinates have no names
    case: dict = field(
        default_factory=dict
    )  # the one that is shown, of several; its first key is plotted
    variable: str = "best_value"

    @property
    def name(self) -> str:
        return self.study or self.file


def _mean_of_exponential(*rates: float) -> float:
    return math.prod(math.expm1(rate) / rate for rate in rates)


_SQUARE, _UNIT, _SPOTS = {"x": (0, 1), "y": (0, 1)}, {"x": (0, 1)}, {"S": (70, 140)}
_ODD = range(1, 40, 2)
_DECAY = (math.exp(-0.1 * math.pi**2) - math.exp(-0.3 * math.pi**2)) / (0.2 * math.pi**2)
_QUENCHED = sum(
    4 / (k * math.pi) * (-1) ** (k // 2) * math.exp(-((k * math.pi) ** 2) / 4) for k in _ODD
)
_TORSION = 1 / 8 - 4 / math.pi**3 * sum(
    (-1) ** (k // 2) / (k**3 * math.cosh(k * math.pi / 2)) for k in _ODD
)
_MEMBRANE = math.cos(math.pi * 2**0.5) / 2**0.5 - math.cos(math.pi * 13**0.5) / 2
_PEAK = math.exp(-25 * (0.5 - 0.22081976) ** 2 - (0.5 - 0.29072005) ** 2 / 2)
_YEAR_PUT = 100 * (math.exp(-0.04) * ndtr(-0.1) - ndtr(-0.3))
_SPECTRAL, _CHOI = "spectral collocation", "QuantLib's `ChoiBasketEngine`"

# fmt: off
SECTIONS = {
    "Diffusion and reaction": [
        Example("quenched_rod", "History of a quenched rod", _QUENCHED, "series, at t = 0.25"),
        Example("measured_wall", "Wall with a measured temperature", 42.718571477,
                "Fourier series", probe="sensor"),
        Example("boundaries", "Conduction through two layers", 10 / 11, "exact", "two_layers",
                ranges=_UNIT),
        Example("radiating_slab", "Radiating slab", 0.7255620646, _SPECTRAL, probe="front",
                ranges=_UNIT),
        Example("uncertain", "Mean of an uncertain plate", _DECAY, "exact", "plate",
                ranges=_SQUARE),
        Example("nonlinear", "Fisher–KPP wave in three dimensions", (1 + math.exp(-5 / 6)) ** -2,
                "exact", "fisher_kpp", ranges={"x": (-4, 4), "y": (-4, 4)}),
        Example("fokker_planck", "Fokker–Planck in four dimensions",
                (2 * math.pi - math.pi / math.e**2) ** -2, "exact", "four",
                ranges={"w": (-3, 3), "x": (-3, 3)}),
    ],
    "Systems and waves": [
        Example("turing", "Turing pattern", 1.880705791, _SPECTRAL, ranges=_SQUARE),
        Example("cahn_hilliard", "Cahn–Hilliard equation", 0.4019162973, _SPECTRAL,
                probe="inside", ranges=_UNIT),
        Example("membrane", "Vibrating membrane", _MEMBRANE, "exact", probe="pickup",
                ranges=_SQUARE),
        Example("soliton", "Soliton of the nonlinear Schrödinger equation", math.cos(2), "exact",
                probe="crest", ranges={"x": (-4, 8)}),
    ],
    "As the books print them": [
        Example("as_printed", "American put on a half-line, in calendar time", 4.820608, "BENCHOP",
                "put_in_calendar_time", "spot", _SPOTS),
        Example("as_printed", "Chip that is clamped on a part of a face", 306.00091,
                "another method", "cold_finger", "far", {"x": (0, 0.015), "z": (0, 0.003)}),
        Example("as_printed", "Slab in a stirred bath", 330.040741, "another method, at t = 1000",
                "stirred_bath", "wall"),
        Example("as_printed", "A drum's fourth eigenvalue and first mode", 8 * math.pi**2,
                "exact", "drum", ranges=_SQUARE, variable="eigenvalue"),
        Example("as_printed", "Clamped plate", 0.00126532, "published", "clamped_plate",
                ranges=_SQUARE),
        Example("as_printed", "Time for a rod to cool by half", 0.0946869596, "series",
                "cooling_time", ranges=_UNIT, variable="half_way"),
    ],
    "Options": [
        Example("greeks", "Delta of a Black–Scholes call", 0.608341880846395, "BENCHOP",
                probe="today", ranges={"x1": (70, 140)}, place={"x1": 100}, variable="u_x1"),
        Example("heston", "Heston call", 7.379832496, "BENCHOP", probe="today",
                ranges={"S": (60, 140), "v": (0, 0.3)}),
        Example("heston_hull_white", "Heston–Hull–White call", 54.728065308, "BENCHOP",
                "uncorrelated", "today", {"S": (60, 140), "r": (0, 0.2)}),
        Example("barrier_and_sabr", "Up-and-out call", 3.294086516, "BENCHOP", "barrier", "today",
                {"S": (60, 125)}),
        Example("local_volatility", "Call under a tabulated local volatility", 7.492091,
                "Dupire's equation", probe="today", ranges=_SPOTS),
        Example("early_exercise", "American put", 4.820608, "BENCHOP", "american_put", "today",
                _SPOTS),
        Example("early_exercise", "Bermudan max-call on two assets", 13.902,
                "Becker, Cheridito and Jentzen", "max_call",
                ranges={"x": (-0.5, 0.5), "y": (-0.5, 0.5)}),
        Example("cases", "A book of options from a spreadsheet", _YEAR_PUT,
                "Black–Scholes, for the year put at 4 %", "book",
                case={"rate": 0.04, "case": "year put"}),
        Example("basket_sweep", "A sweep of puts on three assets", 5.7528312,
                f"{_CHOI}, at the money", case={"strike": 100, "correlation": 0.5}),
        Example("adaptive_basket", "Put on five assets, on an adaptive set", 5.7634301, _CHOI),
    ],
    "Index sets that you choose": [
        Example("manufactured", "A manufactured solution", 1.0, "exact",
                ranges={"x1": (0, 1), "x2": (-1, 1)}, place={"x1": 0.5, "x2": 0}),
        Example("heat_5d", "Heat in five dimensions", math.exp(-0.1 * math.pi**2), "exact"),
        Example("index_sets", "An anisotropic peak on a weighted set", _PEAK, "exact", "weighted"),
        Example("adaptive", "An adaptive set in six dimensions",
                _mean_of_exponential(3, 2, 0.02, 0.02, 0.01, 0.01), "exact"),
        Example("twenty_dimensions", "Twenty dimensions", 19 * math.expm1(1) ** 2, "exact"),
    ],
    "Your own solvers": [
        Example("python_solver", "Bratu's problem by a Python function", 0.078101,
                "published, for the strength 1", case={"strength": 1}),
        Example("external_program", "Torsion of a bar by an awk program", _TORSION, "series"),
        Example("fault_tolerant", "A solver that fails on one subgrid",
                _mean_of_exponential(2, 1), "exact"),
    ],
}
# fmt: on
