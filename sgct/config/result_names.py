"""The names that the results use, and that a user's output or swept key therefore cannot have.

A test runs the code that writes the results, and checks that each of its names is here.
"""

ANSWER = "answer"  # the column of answers.csv that may be quoted
ANSWER_TIME = "answer_time"  # the last output time of each case

# The dimensions and variables of every summary.nc and expansion.nc.
ALWAYS = {
    *("level", "probe", "value", "error", "exact_value", "surplus", "ratio", "integral", "work"),
    *("n_solves", "n_unknowns", "n_points", "error_bound", "error_estimate", "stop_reason"),
    *("n_left_out", "left_out", "left_out_error", "final_level", "complete", "verdict"),
    *("case_file", "solution_file", "direction", "directions", "direction_order", "mixed_order"),
    *("expansion_coefficient", "superposition_dimension", "verdict_reason", "stop_advice"),
    *("best_value", "error_bar", "error_bar_reason", "best_error", "doubts", "delta_error_bar"),
    *("asset", "best_integral", "integral_error_bar", "integral_error_bar_reason"),
    *("sobol_first", "order_doubts", "parameters"),  # the last is an attribute
}
# Those that a key of the study adds.
ADDED_BY = {
    "times": {"time", ANSWER_TIME},
    "field": {"field", "field_error_bar"},
    "uncertain": {
        *("parameter", "std", "std_error_bar", "sobol_total", "integral_std"),
        *("integral_std_error_bar", "integral_sobol_first", "integral_sobol_total"),
    },
}
# Those that give way to a swept key, or lie only in the files of the cases.
_BESIDE_OUTPUTS = {
    *("unknown", "error_budget", "source", "case", "levels", "stage", "coefficient"),
    *("subgrid", "kept", "subgrid_value", "hierarchical_surplus", "slice", "slice_time", "delta"),
    ANSWER,
}
EVERY = ALWAYS.union(*ADDED_BY.values(), _BESIDE_OUTPUTS)
PREFIXES = ("fit_",)  # of the variables of fits.nc
# Of the variables that go with an output.
ENDINGS = (
    *("_error_bar", "_error_bar_reason", "_std", "_std_error_bar", "_sobol_first", "_sobol_total"),
)


def columns_of(uncertain: list[str], assets: int) -> set[str]:
    """The columns of answers.csv that are named after uncertain parameters and assets."""
    names = {f"sobol_{kind}_{name}" for kind in ("first", "total") for name in uncertain}
    return names | {f"delta_{k + 1}{end}" for k in range(assets) for end in ("", "_error_bar")}
