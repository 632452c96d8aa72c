"""Reference values marked "probe" were computed with SciPy's DOP853 at a tolerance of 1e-12."""

import math

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp

import sampler
from sampler.jobs.reading import read_study
from sampler.kinds.cycle import scales
from sampler.kinds.cycle.figures.portrait import Portrait
from tests.sampler.jobs.changes import example
from tests.sampler.kinds.cycle.models import cycles, radial

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
VAN_DER_POL = {"x": "y", "y": "(1 - x^2)*y - x"}
TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12}


def test_rosenzweig_macarthur():
    row = example("rosenzweig-macarthur").iloc[0]
    assert row.period == pytest.approx(13.553655615, abs=1e-8)  # probe, like the rest
    assert row.log_multiplier == pytest.approx(-4.036678021, abs=1e-6)
    assert (row.trace_S_X, row.trace_G_X) == pytest.approx((-0.773914733, -0.476085267), abs=1e-8)
    assert row.Y_max == pytest.approx(4.491904621, abs=1e-8)
    assert row.X_start == row.X_max and row.stable and not row.singular
    assert max(row.trivial_error, row.closure_error) < 1e-8
    richer = example("rosenzweig-macarthur", parameters__k2=0.3).iloc[0]
    assert richer.period == pytest.approx(20.150915845, abs=1e-8)
    assert richer.log_multiplier == pytest.approx(-12.014340398, abs=1e-6)


def test_fourier_coefficients_are_those_of_scipys_orbit_from_the_peak():
    row = example("rosenzweig-macarthur").iloc[0]
    times = np.arange(512) * row.period / 512

    def model(_, z):
        eaten = z[0] * z[1] / (1 + z[0])
        return [2 * z[0] - 0.5 * z[0] ** 2 - eaten, eaten - 0.5 * z[1]]

    x, y = solve_ivp(model, (0, row.period), [row.X_start, row.Y_start], t_eval=times, **TIGHT).y
    assert row.X_mean == pytest.approx(x.mean(), abs=1e-9)
    for name, values in {"scale_G_X": y / (1 + x), "elasticity_S_X": (2 - x) / (2 - x / 2)}.items():
        spectrum = np.fft.rfft(values) / 512
        for k in (1, 2, 7):
            assert complex(row[f"{name}_re{k}"], row[f"{name}_im{k}"]) == pytest.approx(
                spectrum[k], abs=1e-8
            )


@pytest.mark.slow
def test_coefficients_satisfy_the_moduli_flow_as_harmonics_grow():
    errors = []
    for harmonics in (4, 16, 64):
        study = read_study("rosenzweig-macarthur", [("harmonics", harmonics)])
        row = sampler.sample(study.spec.as_job()).iloc[0]
        sides = Portrait(study, row).flow_sides()
        assert [f.name for f in sides] == ["scale_S_X", "scale_G_X", "scale_G_Y"]
        errors.append(max(np.abs(left - right).max() for left, right in sides.values()))
    assert errors[0] > 1e-3 > errors[1] and errors[2] < 1e-8


@pytest.mark.parametrize(
    ("rate", "form", "term"),
    [
        # Kuehn and Gross's Table 1, and their (27) and (29), in the example's parameters.
        ("G", "holling_1", "0"),
        ("G", "holling_2", "-a*X*Y/(h + X)**2"),
        ("G", "holling_3", "a*X*Y*(h - X**2)/(h + X**2)**2"),
        ("G", "holling_4", "a*X*Y*(h - b*X**2)/(h + X + b*X**2)**2"),
        ("S", "linear", "0"),
        ("S", "power", "r*X**(p - 1)*(p - 1)"),
        ("S", "logistic", "-r*X/K"),
        ("S", "allee", "r/K*X*(K + A - 2*X)"),
    ],
)
def test_the_papers_terms_come_out_of_the_general_code(rate, form, term):
    system = read_study("functional-forms", [(f"model.rates.{rate}", form)]).problem.system
    found = {each.name: each.expression for each in scales.trace_terms(system)}
    assert sympy.simplify(found[f"trace_{rate}_X"] - sympy.sympify(term)) == 0
    assert found["trace_G_Y"] == found["trace_M_Y"] == 0


def test_van_der_pol():
    row = cycles(VAN_DER_POL, [0, 0.1]).iloc[0]
    assert row.period == pytest.approx(6.66328685932313, abs=1e-8)  # Amore, arXiv:2111.12198
    assert row.log_multiplier == pytest.approx(math.log(8.59695064e-4), abs=1e-6)  # probe
    assert row.x_min == pytest.approx(-row.x_max) and row.x_mean == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("guess", [1.5, 1.7, 3.1])
def test_an_unstable_lorenz_orbit_has_its_minimal_period(guess):
    start = [-13.763610682134, -19.578751942452, 27.01]
    row = cycles(LORENZ, start, find="nearest", period_guess=guess).iloc[0]
    assert row.period == pytest.approx(1.5586522107162, abs=1e-8)  # Viswanath's orbit AB
    assert row.log_multiplier == pytest.approx(math.log(4.71294727), abs=1e-6)  # probe
    product = row.multiplier_1_real * row.multiplier_2_real
    assert product == pytest.approx(math.exp(-41 / 3 * row.period), rel=1e-8)
    assert not row.stable


def test_tiny_and_complex_multipliers_keep_their_digits():
    equations = {"w": "-40*w"} | radial("12*(1 - R)") | {"u": "-20*u - 0.1*v", "v": "0.1*u - 20*v"}
    row = cycles(equations, [0, 0.5, 0, 1, -1]).iloc[0]
    assert row.period == pytest.approx(2 * math.pi, abs=1e-9)
    leading = complex(row.multiplier_1_real, row.multiplier_1_imag)
    assert leading == pytest.approx(np.exp(2 * math.pi * (-20 + 0.1j)), rel=1e-6, abs=0)


@pytest.mark.slow
def test_twenty_variables():
    chain = {f"z{n}": f"{'x' if n == 0 else f'z{n - 1}'} - {1 + n / 10}*z{n}" for n in range(18)}
    row = cycles(radial("1 - R") | chain, [2] + [0] * 19).iloc[0]
    assert (row.period, row.log_multiplier) == pytest.approx((2 * math.pi, -2 * math.pi), abs=1e-6)


def test_nested_cycles_each_get_a_row():
    rows = cycles(radial("(1 - R)*(4 - R)*(9 - R)/50"), [0.1, 0.1], find="all", scan_to=3.5)
    assert list(rows.cycle) == [1, 2, 3] and list(rows.stable) == [True, False, True]
    np.testing.assert_allclose(rows.x_max, [1, 2, 3], atol=1e-8)
    slopes = np.array([-24, 4 * 15, -9 * 40]) * 2 / 50
    np.testing.assert_allclose(rows.log_multiplier, 2 * np.pi * slopes, atol=1e-6)


def test_the_attractor_is_that_of_the_start_and_nearest_finds_a_repeller():
    model = radial("(1 - R)*(4 - R)*(9 - R)/50")
    assert [cycles(model, [r, 0]).x_max[0] for r in (1.99, 2.01)] == pytest.approx([1, 3])
    repeller = cycles(radial("5*(R - 1)"), [1.02, 0], find="nearest", period_guess=6).iloc[0]
    assert repeller.log_multiplier == pytest.approx(20 * math.pi, abs=1e-6)


def test_high_enrichment_agrees_with_scipy_in_logarithms():
    row = example("enrichment", parameters__K=50).iloc[0]

    def model(_, z):
        x, y = np.exp(z)
        return [2 * (1 - x / 50) - y / (1 + x), x / (1 + x) - 0.5]

    start = np.log([row.X_start, row.Y_start])
    orbit = solve_ivp(model, (0, row.period), start, events=lambda t, z: model(t, z)[0], **TIGHT)
    np.testing.assert_allclose(orbit.y[:, -1], start, atol=1e-6)
    assert math.log(row.X_min) == pytest.approx(orbit.y_events[0][:, 0].min(), abs=1e-6)
    assert row.X_min < 1e-40


def around_the_hopf_point(find):
    changes = {
        "model__find": find,
        "model__period_guess": 11,
        "model__start": {"X": 1.05, "Y": 2.7},
    }
    return example("enrichment", parameters__K={"grid": [2.9, 3.1, 21]}, **changes)


@pytest.mark.parametrize("find", ["attractor", "all", "nearest"])
def test_no_equilibrium_is_returned_as_a_cycle_before_the_hopf_point(find):
    rows = around_the_hopf_point(find)
    assert not (rows.status[rows.K < 3.001] == "accepted").any()


@pytest.mark.parametrize("find", ["attractor", "all", "nearest"])
def test_every_cycle_past_the_hopf_point_is_found(find):
    rows = around_the_hopf_point(find)
    assert (rows.status[rows.K > 3.001] == "accepted").all()


@pytest.mark.parametrize(
    ("equations", "start", "status"),
    [
        (radial("-0.1"), [1, 0], "equilibrium"),
        (VAN_DER_POL, [0, 0], "equilibrium"),
        ({"x": "y - x", "y": "x - y"}, [0, 1], "equilibrium"),
        ({"x": "x*(1 - x)", "y": "y*(x - 1.01)"}, [0.5, 1], "extinct"),
        ({"x": "-sqrt(x)", "y": "-y"}, [1, 0], "extinct"),
        ({"x": "x^2", "y": "1"}, [1, 0], "diverged"),
        (radial("0.1"), [1, 0], "diverged"),
        (LORENZ, [1, 1, 20], "aperiodic"),
        (radial("-R"), [1, 0], "exhausted"),
        ({"x": "log(y - 2)", "y": "x"}, [1, 1], "invalid"),
    ],
    ids=range(10),
)
def test_a_draw_without_a_cycle_says_why(equations, start, status):
    row = cycles(equations, start).iloc[0]
    assert row.status == status and pd.isna(row.stable) and pd.isna(row.period)


def test_a_closed_orbit_of_a_conservative_system_is_neither_stable_nor_unstable():
    row = cycles({"x": "y", "y": "-4*x"}, [1, 0]).iloc[0]
    assert row.period == pytest.approx(math.pi) and pd.isna(row.stable)


def test_a_singular_elasticity_is_null_and_flagged():
    rates = {"F": "x - x^3/3", "K": "3*x"}
    row = cycles({"x": "F - y", "y": "K"}, [1, 0], rates=rates).iloc[0]
    assert row.singular and pd.isna(row.elasticity_F_x_re1) and pd.isna(row.scale_K_y_mean)
    assert row.elasticity_K_x_mean == pytest.approx(1)


@pytest.mark.slow
def test_random_cycles_close_when_scipy_integrates_them():
    rows = example("random-cycles", samples=250).query("status == 'accepted'")
    assert rows.stable.nunique() == 2 and rows.cycle.max() >= 2
    for _, row in rows.iterrows():
        waves = {
            f: row[[f"{f}_x_mean", *(f"{f}{n}" for n in "1234")]].to_numpy(float) for f in "sg"
        }

        def model(_, z, waves=waves, m=row.m):
            xi = z[0]
            basis = [xi, np.sin(xi), 1 - np.cos(xi), np.sin(2 * xi) / 2, (1 - np.cos(2 * xi)) / 2]
            growth, eating = waves["s"] @ basis, waves["g"] @ basis
            return [np.exp(growth - xi) - np.exp(eating + z[1] - xi), m * (np.exp(eating) - 1)]

        start = np.log([row.X_start, row.Y_start])
        time = row.period if row.log_multiplier < 5 else -row.period  # else it magnifies rounding
        options = TIGHT | {"method": "LSODA"} if abs(row.log_multiplier) > 1000 else TIGHT  # stiff
        np.testing.assert_allclose(
            solve_ivp(model, (0, time), start, **options).y[:, -1], start, atol=1e-6
        )
        assert row.X_max > 1.001


def test_a_fixed_parameter_may_share_the_name_of_a_result():
    row = example("enrichment", parameters={"K": "X_max", "X_max": 4, "m": 0.5, "period": 1}).iloc[
        0
    ]
    assert row.period == pytest.approx(13.553655615) and row.X_max < 3.2


def test_a_cycle_that_an_absent_species_could_invade_is_found_and_unstable():
    row = cycles(radial("1 - R") | {"z": "0.1*z"}, [0.5, 0, 0]).iloc[0]
    assert row.log_multiplier == pytest.approx(0.2 * math.pi) and not row.stable
