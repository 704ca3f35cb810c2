"""What a problem type needs to declare its config keys."""

from sgct.settings import Formula, Vector, setting

__all__ = ["Formula", "Vector", "setting"]
