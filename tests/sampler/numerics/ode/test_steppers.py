"""The integrator alone, against closed forms."""

import functools

import numpy as np
import pytest
import sympy

from sampler.language.charts import Chart
from sampler.numerics.ode import dormand_prince, radau
from sampler.numerics.ode.integrator import Carrying, Problems
from sampler.numerics.ode.lanes import (
    CONSTANTS,
    DIRECTION,
    RECORD_POINT,
    RECORD_TIME,
    Accuracy,
    Stop,
)
from sampler.numerics.ode.vector_field import Harmonics

x, y, u, v, k = sympy.symbols("x y u v k", real=True)
SYSTEMS = {
    # On the unit circle it turns at unit speed, and k draws it there.
    "circle": {x: k * x * (1 - x**2 - y**2) - y, y: k * y * (1 - x**2 - y**2) + x},
    "rotation": {x: -k * y, y: k * x},
    "henon-heiles": {x: u, y: v, u: -x - 2 * k * x * y, v: -y - k * (x**2 - y**2)},
}
STEPPERS = pytest.mark.parametrize("is_stiff", [False, True], ids=["explicit", "implicit"])


@functools.cache
def chart_of(name):
    return Chart(SYSTEMS[name], [], [k], [], Harmonics())


def posed(name, starts, tolerance, value=1.0, carrying=Carrying.NOTHING, records=0, **settings):
    chart, (count, size) = chart_of(name), np.shape(starts)
    bounds = np.array([[-1e50] * size, [1e50] * size])
    accuracy = Accuracy(np.zeros(size, bool), np.full(size, -1), bounds)
    problems = Problems(chart.field, count, np.zeros(1), accuracy, carrying, records=records)
    problems["state"] = problems["low"] = problems["high"] = starts
    problems["inputs"][:, DIRECTION] = 1
    problems["inputs"][:, CONSTANTS:] = chart.constants(np.full((count, 1), value))
    unlimited = dict.fromkeys(["end_time", "longest_step", "max_steps", "pause_after"], 1e9)
    for setting, values in (unlimited | {"scale": 1, "tolerance": tolerance} | settings).items():
        problems[setting] = values
    return problems


def on_circle(angles):
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def orders(lengths, errors):
    return np.diff(np.log(errors)) / np.diff(np.log(lengths))


# Newton's method solves linear stages exactly, so a loose tolerance leaves the method's own error.
@pytest.mark.parametrize(
    ("name", "is_stiff", "order", "steps"),
    [
        ("rotation", False, 8, [12, 16, 24, 32]),
        ("circle", False, 8, [32, 48, 64]),
        ("rotation", True, 9, [6, 8, 12, 16]),
    ],
)
def test_each_stepper_has_its_order(name, is_stiff, order, steps):
    lengths = 6 / np.array(steps)
    problems = posed(
        name, [[1, 0]] * len(steps), 1.0, end_time=6, next_step=lengths, longest_step=lengths
    )

    assert (problems.integrate(np.full(len(steps), is_stiff)) == is_stiff).all()

    errors = np.linalg.norm(problems["state"] - on_circle(6), axis=1)
    assert orders(lengths, errors) == pytest.approx(order, abs=0.5)


@pytest.mark.parametrize(("stepper", "order"), [(dormand_prince, 7), (radau, 5)])
def test_each_interpolant_has_its_order(stepper, order):
    # Each step passes the peak of x, so that its interpolant is formed.
    lengths, shares = np.array([0.6, 0.4, 0.3, 0.2]), np.linspace(0, 1, 21)
    starts = on_circle(-lengths / 3)
    problems = posed("rotation", starts, 1.0, carrying=Carrying.EXTREMES, next_step=lengths)
    work = problems.new_workload()
    linearization = [chart_of("rotation").field.with_jacobian[0].address] * (stepper is radau)

    # The first attempt only finds the slope.
    stepper.integrate(work, stepper.new_workspace(work, *linearization), problems._table, 2)

    powers = shares[:, np.newaxis] ** np.arange(1, len(work.interpolant) + 1)
    found = starts + np.einsum("sp,pcl->slc", powers, work.interpolant[:, :, : len(lengths)])
    errors = np.abs(found - on_circle(np.outer(shares - 1 / 3, lengths))).max(axis=(0, 2))
    # The error within one step is of one order more.
    assert orders(lengths, errors) == pytest.approx(order + 1, abs=0.3)


@STEPPERS
def test_the_error_follows_the_tolerance(is_stiff):
    tolerances = np.array([1e-6, 1e-8, 1e-10, 1e-12])
    problems = posed("circle", [[0.5, 0]] * 4, tolerances, end_time=10)

    problems.integrate(np.full(4, is_stiff))

    radius = (1 + 3 * np.exp(-20)) ** -0.5
    assert (np.abs(problems["state"] - radius * on_circle(10)).max(axis=1) < 30 * tolerances).all()


def test_a_stiff_problem_is_handed_to_the_implicit_stepper():
    problems = posed("circle", [[0.5, 0]], 1e-10, value=1e6, end_time=10)

    assert problems.integrate(np.zeros(1, bool)).all()

    assert problems["state"][0] == pytest.approx(on_circle(10), abs=1e-8)
    assert problems["steps"][0] < 10_000  # An explicit method would need millions.


@STEPPERS
def test_extremes_between_the_ends_of_steps_are_found(is_stiff):
    starts = on_circle(np.linspace(0.1, 6, 11))
    problems = posed("circle", starts, 1e-11, carrying=Carrying.EXTREMES, end_time=7)

    problems.integrate(np.full(11, is_stiff))

    assert problems["high"] == pytest.approx(1, abs=1e-9)
    assert problems["low"] == pytest.approx(-1, abs=1e-9)


@STEPPERS
def test_crossings_come_at_their_times(is_stiff):
    section = {"anchor": on_circle(1), "normal": on_circle(1 + np.pi / 2), "metric": 1}
    problems = posed("circle", [[1, 0]], 1e-12, records=100, earliest=np.inf, **section)

    problems.integrate(np.array([is_stiff]))

    times = problems.shared.records[0, :, RECORD_TIME]
    assert times == pytest.approx(1 + 2 * np.pi * np.arange(100), abs=1e-8)


def energy(states):
    x, y, u, v = np.moveaxis(states, -1, 0)
    return (u**2 + v**2 + x**2 + y**2) / 2 + x**2 * y - y**3 / 3


@STEPPERS
def test_the_energy_holds_through_thousands_of_crossings(is_stiff):
    # Many of these orbits graze their sections, where a linear move onto one would be a kick.
    rng = np.random.default_rng(1)
    starts, normals = rng.uniform(-0.2, 0.2, (8, 4)), rng.normal(size=(8, 4))
    section = {"anchor": starts / 2, "normal": normals, "metric": 1, "earliest": np.inf}
    problems = posed("henon-heiles", starts, 1e-12, records=3000, **section)

    problems.integrate(np.full(8, is_stiff))

    crossings = problems.shared.records[:, :, RECORD_POINT:]
    heights = np.einsum("prc,pc->pr", crossings - starts[:, np.newaxis] / 2, normals)
    assert np.abs(heights).max() < 1e-11
    assert np.abs(energy(crossings) - energy(starts)[:, np.newaxis]).max() < 1e-8


def test_the_energy_holds_when_each_crossing_is_a_new_start():
    start = np.array([[-0.29707259, -0.0031367513, 0.42548865, 0.071905482]])
    section = {"anchor": start, "normal": [[0.4, 0.07, 0.3, -0.08]], "metric": 1, "radius": 1e9}
    point = start
    for _ in range(2000):
        problems = posed("henon-heiles", point, 1e-12, earliest=1e-3, **section)
        problems.integrate(np.zeros(1, bool))
        assert problems["stop"] == Stop.RETURNED
        point = problems["state"]

    assert energy(point) == pytest.approx(energy(start), abs=1e-8)


@STEPPERS
def test_a_result_does_not_depend_on_the_rest_of_its_batch(is_stiff):
    starts = np.random.default_rng(2).uniform(-0.2, 0.2, (19, 4))
    ends = np.linspace(1, 40, 19)
    together = posed("henon-heiles", starts, 1e-9, end_time=ends)
    together.integrate(np.full(19, is_stiff))

    for i in (0, 9, 18):
        alone = posed("henon-heiles", starts[[i]], 1e-9, end_time=ends[i])
        alone.integrate(np.array([is_stiff]))
        assert (alone["state"][0] == together["state"][i]).all()
