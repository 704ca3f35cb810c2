"""`sgct.plot`, and the frames behind the report's slider."""

import base64
import io
import json

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

import sgct
from sgct.report.field_panels import field_panels
from sgct.report.page_panels import page_panels
from sgct.report.study_results import StudyCases
from tests.report import made_up

STRING = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = a*exp(x)", "boundary": 0}


def axes_titled(figure, start):
    return [axes for axes in figure.axes if axes.get_title().startswith(start)]


def test_each_unknown_has_its_field_through_the_first_probe_and_its_history():
    summary = made_up.summary(rates=[1])
    figure = sgct.plot(summary)
    (plane,) = axes_titled(figure, "v at z = 0.25, t = 2\nwith bars up to 5.0e-06")
    expected = summary.field.sel(unknown="v", time=2, z=0.25).T
    np.testing.assert_allclose(plane.collections[0].get_array(), expected)
    (history,) = [axes for axes in axes_titled(figure, "v") if axes.get_ylabel() == "v"]
    (right,) = [line for line in history.lines if line.get_label() == "right"]
    np.testing.assert_allclose(right.get_ydata(), 4 * np.exp(-made_up.TIMES))
    assert history.collections[1].get_paths()[0].vertices[:, 1].max() == 4 + 2e-6


def test_the_finest_plane_is_drawn_and_a_curve_without_a_bar_is_marked():
    assert axes_titled(sgct.plot(made_up.summary(["u"], [1]).sel(x=[0, 0.25])), "u at x = 0.25")
    summary = made_up.summary(["u"], [1], ["x"])
    summary.field_error_bar[0] = np.inf
    (axes,) = axes_titled(sgct.plot(summary), "u\nwith bars up to 5.0e-06; 21 without one")
    assert [line.get_label() for line in axes.lines[:2]] == ["0, no bar", "0.4"]


def test_the_response_shows_every_unknown_before_a_second_probe():
    figure = sgct.plot(made_up.summary(list("uvwz"), mesh=[]), "response")
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == [f"{u}(left)" for u in "uvwz"]


def test_cases_with_times_of_their_own_and_uncertain_parameters():
    summary = made_up.summary(["T"], [1, 2], mesh=["x"], uncertain=True)
    figure = sgct.plot(made_up.cut_short(summary, [2, 1]))
    (field,) = axes_titled(figure, "rate = 2\nmean T")
    assert field.lines[-1].get_label() == "1"
    (history,) = axes_titled(figure, "mean T\npale band")
    (last,) = [line for line in history.lines if line.get_label() == "rate = 2, right"]
    assert last.get_xdata()[-1] == 1
    assert history.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(2.2)
    assert "at t = 2" in sgct.plot(summary, "response").get_suptitle()
    assert "t = 2, T(left)" in sgct.plot(summary, "sensitivity").axes[0].get_title()


@pytest.mark.parametrize(
    ("choice", "title"),
    [
        ({"unknown": "v", "level": 1, "probe": "right"}, "rate = 1\nv at z = 0.5, t = 2"),
        ({"time": 1, "rate": 2}, "v at rate = 2, time = 1, z = 0.25"),
        ({"x": 0.5, "rate": [3]}, "rate = 3\nv at x = 0.5, t = 2"),
    ],
)
def test_a_selected_part_of_a_result_is_plotted(choice, title):
    assert axes_titled(sgct.plot(made_up.summary().sel(choice)), title)


def test_a_study_without_a_field_or_times_shows_what_it_has(tmp_path):
    before = dict(matplotlib.rcParams)
    study = {"problem": STRING | {"parameters": {"a": 1}}, "tolerance": 1e-6}
    alone = sgct.run_study(study)
    figure = sgct.plot(alone)
    assert figure.get_suptitle().startswith("u(centre) = 0.2104")
    assert figure._repr_png_().startswith(b"\x89PNG")
    sgct.run_study(study, sweep={"a": [1, 2]}).to_netcdf(tmp_path / "summary.nc")
    curve = sgct.plot(tmp_path).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), [0.2104196, 0.4208393], atol=1e-6)
    assert dict(matplotlib.rcParams) == before
    for arguments, message in [
        ((alone, "solution"), "needs a study with `field` or `times`"),
        ((alone, "map"), "must be one of solution, "),
        ((alone.best_value,), "give the dataset from run_study"),
        ((tmp_path / "other.nc",), "there is no file"),
    ]:
        with pytest.raises(sgct.InputError, match=message):
            sgct.plot(*arguments)


def frames_of(mesh):
    group = page_panels(field_panels(StudyCases("", made_up.summary(["u"], [1], mesh))))
    assert len(group["times"]) == 51
    assert len(json.dumps(group)) < 250_000
    return group["panels"][0]["frames"]


def test_the_frames_of_a_curve_share_one_scale():
    heights = []
    for frame in frames_of(["x"]):
        points = np.array([pair.split(",") for pair in frame["curve"][1:].split()], dtype=float)
        heights.append(points[0, 1] - points[10, 1])
    np.testing.assert_allclose(heights, heights[0] * np.exp(-made_up.TIMES), atol=1.5)


def test_the_frames_of_a_map_share_one_scale_and_are_the_right_way_up():
    peaks = []
    for frame in frames_of(["x", "y"])[::25]:
        pixels = imread(io.BytesIO(base64.b64decode(frame["image"].partition(",")[2])))
        colours = matplotlib.colormaps["viridis"](np.arange(256))
        values = abs(pixels[:, :, None] - colours).sum(axis=-1).argmin(axis=-1) / 255
        peaks.append(values.max())
        assert values[16, 48] > 1.5 * values[48, 16]  # the bump leans to the upper right
    np.testing.assert_allclose(peaks, np.exp([0, -1, -2]), atol=0.01)
