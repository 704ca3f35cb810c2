"""Random families of textbook problems with known answers."""

import pkgutil
from importlib import import_module

from calibration.families.draw import FAMILIES

for module in pkgutil.iter_modules(__path__):  # each registers its families
    import_module(f"{__name__}.{module.name}")

__all__ = ["FAMILIES"]
