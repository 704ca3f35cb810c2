"""The θ-scheme on a sparse grid in space and time that the user gives."""

import math
from dataclasses import replace

from sgct.estimate.error_model import ErrorModel, Feature
from sgct.grids.arrays import Levels
from sgct.methods.plain_theta import PlainTheta


class SpaceTime(PlainTheta):
    """The last entry l of a level vector is that of time, with 2^l steps."""

    def applies(self) -> bool:
        return not self.system.is_steady and self.options.space_time

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        return int(2 ** levels[-1])

    def error_model(self) -> ErrorModel:
        from sgct.discretise.error_analysis import error_in_time, with_time

        in_time = error_in_time(self.system, self.theta == 0.5, steps_hit_jumps=False)
        model = with_time(super().error_model(), in_time)
        # The bar waits for two levels beyond a feature, which then have the steps that are needed.
        levels = (0,) * len(self.system.axes) + (round(math.log2(self.steps_for_data)) - 2,)
        return replace(model, features=[*model.features, Feature("the data's course in t", levels)])
