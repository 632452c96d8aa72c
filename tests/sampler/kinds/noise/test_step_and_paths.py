import numpy as np
import pytest

import sampler
from sampler import InputError
from sampler.jobs.reading import read_study
from tests.runs import computed
from tests.sampler.kinds.noise.models import job_of, simulate


def relaxing(step):
    return job_of({"x": "-8*x"}, [0], {"x": 4}, 20_000, {"absorbing": []}, horizon=2, step=step)


def test_a_bias_beyond_the_sampling_error_is_measured_and_warned_of(tmp_path):
    def variance(step):  # of the scheme itself, which adds the noise in the middle of a step
        return 16 * step / (2 * np.sinh(8 * step))

    summary = computed(relaxing(0.1), tmp_path / "long")
    found = summary.half_step["the variance of x_at_2"]
    assert found.change == pytest.approx(
        variance(0.05) - variance(0.1), abs=3.5 * found.error + 0.004
    )
    assert any("halving it changes the variance of x_at_2 by +0.0" in n for n in summary.notes)
    assert not computed(relaxing(0.01), tmp_path / "short").notes


def test_a_pulse_between_two_steps_is_warned_of():
    def warnings(width):
        drift = {"x": f"-x*step({width} - mod(t - 0.5012, 1))"}
        return read_study(job_of(drift, [1], {"x": 0.1}, horizon=5)).warnings()

    assert "pulses are missed" in warnings(0.001)[0] and not warnings(0.2)


def test_trajectories_that_leave_the_domain_point_to_the_ceiling(tmp_path):
    summary = computed(job_of({"p": 0}, [0.5], {"p": "sqrt(p*(1 - p))"}, 100, horizon=9), tmp_path)
    assert any("model.ceiling" in note for note in summary.notes)


def test_a_long_path_is_drawn_as_its_envelope_and_a_window_of_every_step():
    """This circle takes one unit of time, and so would stand still if drawn once in each."""
    circle = {"x": "-2*pi*y", "y": "2*pi*x"}
    rows = simulate(circle, [1, 0], {}, 1, {"absorbing": []}, horizon=500)
    (figure,) = (each for name, each in sampler.figures(rows).items() if "sample" in name)
    whole, window, _ = figure.axes
    heights = whole.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(abs(heights[heights[:, 0] < 499, 1]), 1, atol=0.01)
    times, values = window.lines[0].get_data()
    assert np.diff(times).max() == pytest.approx(0.01) and times[-1] == 500
    np.testing.assert_allclose(values, np.cos(2 * np.pi * times), atol=0.01)


def test_a_row_that_other_numerics_made_gets_no_path():
    rows = simulate({"x": -1}, [1], {"x": 1}, 5, horizon=50)
    assert sampler.trajectory(rows, 0).t.iloc[-1] == rows.extinction_time[0]
    rows.loc[0, "extinction_time"] += 1
    with pytest.raises(InputError, match="another fate"):
        sampler.trajectory(rows, 0)
