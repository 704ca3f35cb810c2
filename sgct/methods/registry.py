"""The ordered list of methods. A system is solved by the first that applies to it."""

from sgct.errors import InputError
from sgct.methods.adi import Adi
from sgct.methods.exact_in_time import ExactInTime
from sgct.methods.general import General
from sgct.methods.method import Method, StepOptions
from sgct.methods.newton import Newton
from sgct.methods.sine_transform import SineTransform
from sgct.methods.space_time import SpaceTime
from sgct.methods.stated_steps import StatedSteps
from sgct.methods.steady_linear import SteadyLinear
from sgct.methods.theta_scheme import ThetaScheme
from sgct.symbolic.system import System

METHODS: list[type[Method]] = [
    General,  # which takes just the systems that are beyond all of the following
    SineTransform,
    SteadyLinear,
    Newton,
    SpaceTime,
    StatedSteps,
    ExactInTime,
    Adi,
    ThetaScheme,
]


def choose_method(system: System, options: StepOptions) -> Method:
    """The first method that applies. The solve jobs and the planner both ask this."""
    for kind in METHODS:
        serves = kind.gives_history or not system.output_times
        if serves and (method := kind(system, options)).applies():
            return method
    raise InputError(("scheme", "no method solves this problem with these steps; remove the key"))
