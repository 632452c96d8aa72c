"""Models in which not every species is a factor of its own equation.

Unless a test says otherwise, its values are from SciPy's LSODA at a relative tolerance of 1e-10.
"""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.special

import sampler
import workers
from sampler import InputError
from sampler.analysis.results import Results
from sampler.jobs.reading import read_study
from sampler.report.page import render_report
from tests.sampler.kinds.cycle.models import cycle, cycles, job_of, radial

VAN_DER_POL = {"x": "y", "y": "mu*(1 - x^2)*y - x"}
SEIR = {
    "S": "0.02*(1 - S) - b*S*I",
    "E": "b*S*I - (0.02 + 365/8)*E",
    "I": "365/8*E - (0.02 + 73)*I",
    "R": "73*I - 0.02*R",
}
IMMIGRATION = {"N": "0.8*N*(1 - N/15) - 2.5*N*P/(N + 1) + m0", "P": "1.25*N*P/(N + 1) - 0.4*P"}
PLANKTON = {
    "N": "-2*N*P/(1 + N) + 0.1*P + 0.2*Z + 0.3*H",
    "P": "2*N*P/(1 + N) - 0.1*P - H",
    "Z": "0.7*H - 0.2*Z",
}
GRAZING = {"H": "1.5*(1 - exp(-P))*Z"}


@pytest.mark.slow
def test_a_closed_plankton_model_is_stable_within_its_total(client, tmp_path):
    job = job_of(PLANKTON, ["NT - 0.4", 0.3, 0.1], {"NT": {"grid": [2.5, 6.25, 16]}}, rates=GRAZING)
    workers.run(job, tmp_path, client=client)
    rows = sampler.load(tmp_path, status="all")
    assert rows.stable.all(skipna=False)
    np.testing.assert_allclose(rows.N_mean + rows.P_mean + rows.Z_mean, rows.NT, rtol=1e-9)
    row = rows[rows.NT == 5.5].iloc[0]
    assert row.period == pytest.approx(26.824886, abs=1e-6)
    assert row.multiplier == pytest.approx(1.3e-8, abs=5e-10) and pd.isna(row.multiplier_2_real)
    assert "N + P + Z" in render_report(Results.of(tmp_path)).partition("Conserved totals")[2]


def test_a_seasonal_epidemic_keeps_its_million_people():
    equations = {"S": "0.02*N - 0.02*S - b*S*I/N", "I": "b*S*I/N - 28.02*I", "R": "28*I - 0.02*R"}
    rates = {"b": "476*(1 + 0.14*cos(2*pi*t))", "N": "S + I + R"}
    row = cycle(equations, [60_000, 1000, 939_000], rates=rates, forcing_period=1)
    assert row.S_start + row.I_start + row.R_start == pytest.approx(1e6, rel=1e-12)
    assert (row.period, row.I_min, row.I_max) == pytest.approx((2, 126.18, 2897.1), rel=5e-5)
    assert (row.multiplier_1_real, row.multiplier_1_imag) == pytest.approx(
        (0.0598, 0.7062), abs=1e-4
    )
    assert row.stable


def test_a_total_is_found_for_each_sample_and_a_pulse_or_a_slow_leak_breaks_it():
    def totals(equations, **parameters):
        study = read_study(job_of(equations, [1, 2, 3], parameters, forcing_period=1))
        samples = study.sampler.prepare(study.parameters.draw(1, 0, study.total)).samples
        return [each[each.any(axis=1)].tolist() for each in samples.invariants]

    closed = {"A": "C - A*B", "B": "e*(A*B - B*C/(B + C))", "C": "B - B^2/(B + C) - C"}
    assert totals(closed, e={"grid": [0.25, 0.5, 2]}) == [[[1, 4, 1]], [[1, 2, 1]]]
    leaky = closed | {"A": "C - A*B - leak*A"}
    assert totals(leaky, e=1, leak={"grid": [0, 1e-10, 2]}) == [[[1, 1, 1]], []]
    assert totals(closed | {"A": "C - A*B - A*step(1e-4 - mod(t, 1))"}, e=1) == [[]]


@pytest.mark.slow
def test_measles_reaches_its_biennial_cycle_from_a_start_at_zero_and_is_never_lost():
    rates = {"b": "1000*(1 + 0.25*cos(2*pi*t))"}
    row = cycle(SEIR, [0.06, 0, 0.001, 0.939], rates=rates, forcing_period=1)
    assert (row.period, row.I_min, row.multiplier) == pytest.approx(
        (2, 3.4527e-5, 0.960789), rel=2e-5
    )
    assert row.I_max == pytest.approx(1.157e-3, abs=5e-7)
    drawn = {"s": {"uniform": [0.02, 1]}, "i": {"loguniform": [1e-6, 1e-2]}}
    job = job_of(SEIR, ["s", 0, "i", 0], drawn, rates=rates, forcing_period=1)
    assert set(sampler.sample(job | {"samples": 100}).status) == {"accepted"}


@pytest.mark.slow
def test_a_trough_below_the_range_of_floats_is_survived_and_a_true_extinction_is_seen():
    """The first epidemic takes I far below 1e-308. The disease can stay if b is above 73.05."""
    rows = cycles(SEIR, [1, 0, 1e-4, 0], {"b": {"grid": [70, 200, 2]}})
    assert list(rows.status) == ["extinct", "equilibrium"]


@pytest.mark.parametrize(
    ("inflow", "period"), [(0, 83.58266), (1e-12, 65.2115099), (1e-9, 52.10210)]
)
def test_a_trickle_of_immigrants(inflow, period):
    fixed = cycle(IMMIGRATION, [0.5, 0.5], {"m0": inflow})
    swept = cycles(IMMIGRATION, [0.5, 0.5], {"m0": {"grid": [inflow, 1, 2]}}).iloc[0]
    assert [fixed.period, swept.period] == pytest.approx([period] * 2, abs=5e-6)
    assert inflow != 1e-12 or fixed.N_min == pytest.approx(3.093e-13, rel=2e-4, abs=0)


def test_immigrants_are_not_extinct_where_they_cannot_breed():
    assert cycle({"N": "1e-30 - N*P", "P": "P*(1 - P)"}, [1, 0.5]).status == "equilibrium"


def test_one_start_at_zero_changes_no_other_row():
    rows = cycles(IMMIGRATION, ["n0", 0.5], {"m0": 0, "n0": {"grid": [0, 1, 3]}})
    assert list(rows.status) == ["extinct", "accepted", "accepted"]
    assert rows.period[1] == cycle(IMMIGRATION, [0.5, 0.5], {"m0": 0}).period
    assert list(rows.period[1:]) == pytest.approx([83.58266] * 2, abs=5e-6)


def test_a_parameters_power_does_not_make_its_base_positive():
    row = cycle({"x": "y", "y": "(1 - x^n)*y - x"}, [2, 0], {"n": 2})
    assert row.period == pytest.approx(6.66328685932313, abs=1e-8)  # Amore, arXiv:2111.12198


def test_stiff_van_der_pol():
    rows = cycles(VAN_DER_POL, [2, 0], {"mu": {"grid": [1000, 100_000, 2]}})
    assert rows.period[0] == pytest.approx(1614.40112, abs=1e-5) and rows.stable.all()
    # Dorodnitsyn's expansion, whose next term is about (2/3) ln μ / μ.
    expected = (3 - 2 * math.log(2)) * 1e5 + 3 * 2.338107410 * 1e5 ** (-1 / 3)
    assert rows.period[1] == pytest.approx(expected, abs=2e-4)


def test_a_spike_may_be_shorter_than_the_clocks_last_digit():
    row = cycle({"x": "1 - 1001*x + x^2*y", "y": "1000*x - x^2*y"}, [1, 1])
    assert row.x_max == pytest.approx(250_503, abs=1) and row.stable


def test_a_slow_cycle_is_no_equilibrium():
    slow = {name: f"1e-12*({rate})" for name, rate in radial("1 - R").items()}
    assert cycle(slow | {"z": "x - z"}, [0.5, 0, 1]).period == pytest.approx(2e12 * math.pi)


def test_a_forced_system_in_which_every_mode_is_fast():
    row = cycle({"x": "1e5*(2 + cos(2*pi*t) - x)"}, [2], forcing_period=1)
    assert (row.log_multiplier, row.x_max) == pytest.approx((-1e5, 3))


def test_all_finds_the_unstable_cycle_of_morris_and_lecar():
    equations = {
        "V": "(90 - 2.2*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84) - 2*(V + 60))/20",
        "w": "0.04*(0.5*(1 + tanh((V - 2)/30)) - w)*cosh((V - 2)/60)",
    }
    rows = cycles(equations, [0, 0.1], find="all")
    assert list(rows.period) == pytest.approx([103.843174, 102.727165], abs=1e-5)


def test_nearest_finds_a_small_cycle_in_three_variables():
    equations = {"x": "1e-4*x - y - x*z", "y": "x + 1e-4*y - y*z", "z": "x^2 + y^2 - z"}
    row = cycle(equations, [0.1, 0, 0.01], find="nearest", period_guess=6)
    assert row.x_max == pytest.approx(0.01, rel=1e-5)


def test_a_stiff_cycle_has_its_multipliers():
    """z follows x at a rate of 1e6, and w decays at 0.1. The cycle is the unit circle."""
    row = cycle(radial("1 - R") | {"z": "1e6*(x - z)", "w": "z - 0.1*w"}, [0.5, 0, 0, 0])
    found = [row.period, row.multiplier_1_real, row.multiplier_2_real]
    assert found == pytest.approx(
        [2 * math.pi, math.exp(-0.2 * math.pi), math.exp(-4 * math.pi)], 1e-6
    )


def test_the_oregonator():
    equations = {
        "x": "77.27*(y + x*(1 - 8.375e-6*x - y))",
        "y": "(z - (1 + x)*y)/77.27",
        "z": "0.161*(x - z)",
    }
    row = cycle(equations, [1, 2, 3])
    assert row.period == pytest.approx(302.85805, abs=1e-4) and row.stable  # Hairer and Wanner


@pytest.mark.parametrize(("width", "centre"), [(1e-3, 0.5), (2e-3, 0.5), (1e-5, 0.3137)])
def test_a_short_harvest_is_not_stepped_over(width, centre):
    pulse = "exp((cos(2*pi*(t - c)) - 1)/(2*pi*w)^2)/(w*sqrt(2*pi))"
    row = cycle(
        {"X": f"X*(1 - X) - 0.5*X*{pulse}"}, [1], {"w": width, "c": centre}, forcing_period=1
    )
    # The mean growth per capita is zero, and the pulse's integral is a Bessel function.
    taken = 0.5 * scipy.special.i0e(1 / (2 * np.pi * width) ** 2) / (width * np.sqrt(2 * np.pi))
    assert (row.X_mean, row.log_multiplier) == pytest.approx((1 - taken, taken - 1), abs=1e-8)
    if width == 1e-3:
        assert (row.X_min, row.X_max) == pytest.approx((0.37845, 0.62158), abs=2e-5)


@pytest.mark.parametrize(
    ("season", "mean"),
    [
        ("2*sin(2*pi*t)/abs(sin(2*pi*t))", 0),
        ("2*sign(sin(2*pi*t))", 0),
        ("-2e5*step(mod(t, 1) - 0.3)*step(0.300001 - mod(t, 1))", -0.2),
        ("step(cos(2*pi*t) - 0.5)", 1 / 3),
        ("floor(4*mod(t, 1))", 1.5),
        ("mod(t, 1)", 0.5),
        ("1e4*max(0, 1 - abs(mod(t, 1) - 0.7)/1e-4)", 1),
    ],
)
def test_steps_end_on_jumps(season, mean):
    row = cycle({"X": f"X*(0.5 + {season} - X)"}, [1], forcing_period=1)
    assert (row.X_mean, -row.log_multiplier) == pytest.approx((0.5 + mean,) * 2, abs=1e-9)
    assert row.X_equilibrium == pytest.approx(0.5 + mean, abs=1e-9)


def test_an_inflow_that_switches_on_keeps_the_digits_of_what_has_decayed():
    row = cycle({"X": "100*step(0.5 - mod(t, 1)) - 100*X"}, [0], forcing_period=1)
    assert row.X_min == pytest.approx(math.exp(-50), rel=1e-8, abs=0)


@pytest.mark.parametrize("season", ["step(t - 5)", "exp(-((t - 0.5)/0.001)^2)"])
def test_an_event_that_happens_once_is_no_season(season):
    with pytest.raises(InputError, match=r"do not repeat after 1;.*mod\(t, 1\)"):
        cycle({"X": f"X*(1 - {season} - X)"}, [1], forcing_period=1)


def test_a_sample_whose_forcing_has_another_period_is_invalid():
    rows = cycles({"X": "2 + sin(2*pi*n*t) - X"}, [1], {"n": {"grid": [1, 2, 3]}}, forcing_period=1)
    assert list(rows.status) == ["accepted", "invalid", "accepted"]


@pytest.mark.parametrize("find", ["nearest", "attractor"])
def test_a_forced_system_at_rest_has_multipliers(find):
    mathieu = {"x": "v", "v": "-(1 - 0.4*cos(2*t))*x"}
    row = cycle(mathieu, [0, 0], forcing_period="pi", find=find)
    assert row.status == "equilibrium" and row.stable is False
    expected = -1.367115, -0.731467  # SciPy's DOP853
    assert (row.multiplier_1_real, row.multiplier_2_real) == pytest.approx(expected, abs=1e-6)
    invasion = {"N": "N*(1 - N - M)", "M": "M*(r + 200*sin(2*pi*t) - N)"}
    rows = cycles(invasion, [1, 0], {"r": {"grid": [0.8, 1.3, 2]}}, forcing_period=1, find=find)
    assert list(rows.log_multiplier) == pytest.approx([-0.2, 0.3], abs=1e-8)
    assert list(rows.stable) == [True, False]


@pytest.mark.parametrize(
    ("equations", "start", "periods"),
    [
        (
            {"x": "x - x^3/3 - y + 0.55", "y": "0.08*(x - 0.8*y)"},
            [0.1, 0.1],
            [30.089554, 51.800745],
        ),
        (
            {"u": "3*u*(1 - u) - u*v - 0.7*(1 - exp(-5*u))", "v": "3*u*v - v"},
            [0.35, 0.4],
            [17.129891],
        ),
        ({"x": "y", "y": "31*(1 - x^2)*y - x"}, [2, 0], [52.136273]),
    ],
    ids=["pair", "near a separatrix", "beyond the ray"],
)
def test_all_finds_what_the_start_leads_to(equations, start, periods):
    assert list(cycles(equations, start, find="all").period) == pytest.approx(periods, abs=1e-6)


@pytest.mark.parametrize("find", ["attractor", "nearest", "all"])
def test_around_a_hopf_point_a_row_is_right_or_undecided(find):
    growths = np.array([-1e-2, -1e-5, 0, 1e-7, 1e-4, 1e-2])
    for growth in growths:
        row = cycle(radial("mu - R"), [0.003, 0], {"mu": growth}, find=find, period_guess=6)
        right = ["accepted"] if growth > 0 else ["equilibrium", "acyclic"]
        assert row.status in right + ["exhausted", "unconverged"] * bool(abs(growth) < 1e-3)
        if row.status == "accepted":
            assert row.x_max == pytest.approx(math.sqrt(growth), rel=1e-2)


def test_three_species_on_three_essential_resources():
    def turned(values, by):
        return values[-by:] + values[:-by]

    halves, needs = [1, 0.25, 0.75], [0.1, 0.2, 0.15]
    rates = {
        f"g{i}": f"min({', '.join(f'R{j}/({k} + R{j})' for j, k in enumerate(turned(halves, i)))})"
        for i in range(3)
    }
    equations = {f"N{i}": f"N{i}*(g{i} - 0.25)" for i in range(3)}
    for j in range(3):
        used = " - ".join(f"{c}*g{i}*N{i}" for i, c in enumerate(turned(needs, j)))
        equations[f"R{j}"] = f"0.25*(10 - R{j}) - {used}"
    row = cycle(equations, [0.11, 0.12, 0.13, 10, 10, 10], rates=rates)
    assert (row.period, row.multiplier) == pytest.approx((41.406926, 0.103884), abs=1e-6)


def test_a_torus_is_aperiodic_and_two_patches_in_step_stay_on_an_unstable_cycle():
    assert (
        cycle(radial("1 - R") | {"u": "-sqrt(2)*v", "v": "sqrt(2)*u"}, [1, 0, 1, 0]).status
        == "aperiodic"
    )
    row = cycle(radial("1 - R") | {"a": "x - a + (a - b)", "b": "x - b + (b - a)"}, [0.5, 0, 0, 0])
    assert row.log_multiplier == pytest.approx(2 * math.pi, abs=1e-6) and not row.stable


@pytest.mark.slow
def test_a_non_stiff_job_never_loads_the_implicit_method():
    code = "import sampler, sys; sampler.sample('enrichment'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "ode.dormand_prince" in loaded and "ode.radau" not in loaded


@pytest.mark.parametrize(
    "job",
    [
        job_of(VAN_DER_POL, [2, 0], {"mu": {"loguniform": [0.1, 3000]}}),
        job_of(
            SEIR,
            [0.06, 0, "i", 0],
            {"a": {"uniform": [0, 0.3]}, "i": {"grid": [0, 0.01, 2]}},
            rates={"b": "1000*(1 + a*sign(sin(2*pi*t)))"},
            forcing_period=1,
        ),
    ],
    ids=["stiff and not", "forced"],
)
@pytest.mark.slow
def test_a_row_has_the_same_bits_alone_as_in_a_batch(job):
    study = read_study(job | {"samples": 20})
    together = study.compute(0, 20).columns
    for sample in range(20):
        for name, alone in study.compute(sample, sample + 1).columns.items():
            assert np.array_equal(alone[0], together[name][sample], equal_nan=True), name


@pytest.mark.slow
def test_a_stable_cycle_close_between_two_unstable_ones_is_found():
    names = ["m", "s_x_mean", "g_x_mean", "s1", "s2", "s3", "s4", "g1", "g2", "g3", "g4"]
    values = [0.8883, 0.7242, 0.6762, -0.0889, -0.1087, -0.0193, -0.101]
    values += [0.0584, -0.1332, -0.0989, 0.1202]
    job = read_study("random-cycles").spec.as_job()
    rows = sampler.sample(job | {"samples": 1, "parameters": dict(zip(names, values, strict=True))})

    assert list(rows.stable) == [False, True, False]
