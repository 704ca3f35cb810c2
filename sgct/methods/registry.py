"""The ordered list of methods. A system is solved by the first that applies to it."""

from collections.abc import Callable
from typing import Any

from sgct.methods.adi import Adi
from sgct.methods.exact_in_time import ExactInTime
from sgct.methods.general import General
from sgct.methods.method import Method, StepOptions
from sgct.methods.newton import Newton
from sgct.methods.sine_transform import SineTransform
from sgct.methods.spectral_elements import SpectralElements
from sgct.methods.steady_linear import SteadyLinear
from sgct.methods.theta_scheme import ThetaScheme
from sgct.symbolic.system import System

METHODS: list[type[Method[Any]]] = [
    SpectralElements,
    SineTransform,
    SteadyLinear,
    Newton,
    ExactInTime,
    Adi,
    ThetaScheme,
    General,
]


def first_method(
    form_of: Callable[[type], System | None], options: StepOptions
) -> Method[Any] | None:
    """The first method that applies. `form_of` gives the problem in a method's form, if it can."""
    for kind in METHODS:
        if (system := form_of(kind.form)) is not None:
            serves = kind.gives_history or not system.output_times
            if serves and (method := kind(system, options)).applies():
                return method
    return None
