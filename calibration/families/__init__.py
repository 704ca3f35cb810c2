"""Random families of textbook problems with known answers."""

from calibration.families import tuning_in_time, tuning_steady  # noqa: F401  # which register them
from calibration.families.draw import FAMILIES

__all__ = ["FAMILIES"]
from . import held_out_scalar, held_out_studies, held_out_systems  # noqa: F401
