"""Each bound is treated as the equation treats it, at the default step."""

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sampler.jobs.reading import read_study
from tests.sampler.kinds.noise.models import assert_mean, job_of, mean_time_to_zero, simulate


@pytest.mark.parametrize(
    ("drift", "noise", "changes"),
    [
        ("1 - X", "sqrt(X)", {}),
        ("0.5 - X", "sqrt(X)", {}),  # Feller's condition holds with equality
        ("4*X*(1 - X)", "2*X", {}),
        ("X*(1 - X)", "X", {"step": 0.1}),
        ("0.05 - X", "X^0.75", {}),
        ("0.05 - X", "2*X^theta", {"parameters": {"theta": {"uniform": [0.7, 1.2]}}}),
        ("1 - X", "sqrt(X + 9*X^2)", {}),
        ("8*X*(1 - X)", "3*(1 - exp(-X))", {}),
    ],
)
def test_a_zero_that_cannot_be_reached_is_not(drift, noise, changes):
    rows = simulate({"X": drift}, [1], {"X": noise}, 500, horizon=50, **changes)
    assert set(rows.status) == {"accepted"} and rows.survived.all()


def test_geometric_brownian_motion_has_its_law():
    rows = simulate({"X": "4.5*X"}, [1], {"X": "3*X"}, 20_000, horizon=10)
    assert rows.survived.all()
    law = scipy.stats.norm(0, 3 * 10**0.5)
    assert scipy.stats.kstest(np.log(rows.X_at_10), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("inflow", [0.1, 0.3, 0.5, 1, 3])
def test_root_noise_has_its_stationary_law_on_both_sides_of_fellers_condition(inflow):
    model = {"absorbing": []}
    x = simulate(
        {"X": f"{inflow} - X"}, [inflow], {"X": "sqrt(X)"}, 20_000, model, horizon=7
    ).X_at_7
    assert x.min() >= 0
    assert_mean(x, inflow)
    assert_mean((x - inflow) ** 2, inflow / 2)
    assert_mean(x < scipy.stats.gamma(2 * inflow, scale=0.5).ppf(0.3), 0.3)


@pytest.mark.parametrize("inflow", [-0.2, 0, 0.2, 0.45])
def test_below_fellers_condition_zero_is_touched_within_a_step(inflow):
    """The time of the first touch is 2 X(0) over a gamma number."""
    rows = simulate({"X": inflow}, [0.1], {"X": "sqrt(X)"}, 50_000, horizon=1)
    for time in (0.1, 1):
        expected = scipy.special.gammaincc(1 - 2 * inflow, 0.2 / time)
        assert_mean(rows.extinction_time <= time, expected)


@pytest.mark.parametrize("power", [0.25, 0.65])
def test_noise_of_any_power_reaches_zero_when_it_should(power):
    """X^(2 − 2p) / (1 − p)² is a squared Bessel process."""
    rows = simulate({"X": 0}, [0.1], {"X": f"X^{power}"}, 10_000, horizon=1)
    start = 0.1 ** (2 - 2 * power) / (1 - power) ** 2
    assert_mean(~rows.survived, scipy.special.gammaincc(1 / (2 - 2 * power), start / 2))


@pytest.mark.parametrize(
    ("drift", "variance"),
    [("X*(1 - X/2)", "X"), ("X*(0.5 - X/10)", "2.5*X + X**2/10"), ("0.2 - X", "0.2 + X")],
)
def test_the_mean_time_to_extinction_solves_the_backward_equation(drift, variance):
    rows = simulate({"X": drift}, [1], {"X": f"sqrt({variance})"}, 20_000, horizon=500)
    assert not rows.survived.any() and set(rows.extinct) == {"X"}
    functions = (lambda x, text=text: eval(text, {"X": x}) for text in (drift, variance))
    assert_mean(rows.extinction_time, mean_time_to_zero(*functions, start=1, far=60))


@pytest.mark.parametrize("crowding", [4, 12])
def test_noise_whose_order_changes_has_its_stationary_law(crowding):
    """By the forward equation, the density is proportional to X (1 + c X)^−(3 + 2/c)."""
    rows = simulate({"X": "1 - X"}, [1], {"X": f"sqrt(X + {crowding}*X^2)"}, 20_000, horizon=10)
    law = scipy.stats.betaprime(2, 1 + 2 / crowding, scale=1 / crowding)
    assert scipy.stats.kstest(rows.X_at_10, law.cdf).pvalue > 0.001
    # Substeps are taken below 0.14 in the first model, and up to an order of 0.95 in the second.
    assert_mean(rows.X_at_10 < 0.05, law.cdf(0.05))


def test_fixation_has_kimuras_probability():
    model, noise = {"ceiling": {"p": 1}}, {"p": "sqrt(p*(1 - p)/5)"}
    rows = simulate({"p": "0.1*p*(1 - p)"}, [0.5], noise, 10_000, model, horizon=80)
    assert set(rows.status) == {"accepted"}
    assert list(rows.p_fixed) == list(rows.survived) == list(rows.p_fixation_time.notna())
    assert set(rows.p_at_80.dropna()) == {1}
    assert_mean(rows.p_fixed, (1 - np.exp(-0.5)) / (1 - np.exp(-1)))
    # Without selection, the mean time to either end is 2 N ln 2.
    rows = simulate({"p": 0}, [0.5], noise, 10_000, model, horizon=80)
    assert_mean(rows.p_fixation_time.fillna(rows.extinction_time), 10 * np.log(2))


def test_fixation_under_fluctuating_selection_follows_the_scale_function():
    """The order of this noise changes towards both bounds, and each sample has its own."""
    noise = {"p": "sqrt(p*(1 - p)*(1 + c*p*(1 - p)))"}
    given = {"parameters": {"c": {"values": [2, 40]}, "s": {"values": [-1, 3]}}, "horizon": 30}
    rows = simulate({"p": "s*p*(1 - p)"}, [0.3], noise, 5000, {"ceiling": {"p": 1}}, **given)
    p = np.linspace(0, 1, 1001)
    for (c, s), own in rows.groupby(["c", "s"]):
        exponent = scipy.integrate.cumulative_trapezoid(2 * s / (1 + c * p * (1 - p)), p, initial=0)
        scale = scipy.integrate.cumulative_trapezoid(np.exp(-exponent), p, initial=0)
        assert_mean(own.p_fixed, scale[300] / scale[-1])


def test_a_ceiling_holds_against_additive_noise_and_against_the_drift():
    rows = simulate({"x": 0}, [0.3], {"x": 1}, 20_000, {"ceiling": {"x": 1}}, horizon=4)
    assert_mean(rows.x_at_4 == 1, 0.3)
    rows = simulate({"x": "cos(t)"}, [1], {}, 1, {"ceiling": {"x": 1.5}}, horizon=4)
    assert (rows.x_at_4[0], rows.x_fixation_time[0]) == (1.5, pytest.approx(np.pi / 6, abs=0.01))


def test_a_step_that_becomes_unstable_is_no_extinction():
    """By the end the rate of decay is 2,000, which is seven times what the step allows."""
    rows = simulate({"x": "t^3/4*(1 + 0.5*sin(t) - x)"}, [1], {"x": 1e-3}, 20, horizon=20)
    assert rows.survived.all()
    np.testing.assert_allclose(rows.x_at_20, 1 + 0.5 * np.sin(20), rtol=0.003)


@pytest.mark.parametrize(("drift", "time"), [("-0.4", 2.5), ("-sqrt(x)", 2)])
def test_a_drift_that_does_reach_zero_ends_the_trajectory(drift, time):
    rows = simulate({"y": 0, "x": drift}, [1, 1], {}, 1, horizon=5)
    assert (rows.extinct[0], rows.extinction_time[0]) == ("x", pytest.approx(time, abs=0.015))


SIR = {
    "rates": {"infection": "0.5*S*I/1000", "recovery": "0.25*I"},
    "observables": {"total": "S + I + R", "R": "R"},
}
EPIDEMIC = {"S": "-infection", "I": "infection - recovery", "R": "recovery"}


@pytest.mark.parametrize("absorbing", [["I"], []])
@pytest.mark.parametrize(
    "noise",
    [{"infection": "sqrt(infection)", "recovery": "sqrt(recovery)"}, {"infection": "5*infection"}],
)
def test_noise_on_rates_keeps_the_total(noise, absorbing):
    rows = simulate(EPIDEMIC, [998, 2, 0], noise, 1000, SIR | {"absorbing": absorbing}, horizon=60)
    assert set(rows.status) == {"accepted"}
    np.testing.assert_allclose(rows.total_at_60.dropna(), 1000, rtol=1e-12)


def test_an_outbreak_fades_out_as_fellers_diffusion_does():
    noise = {"infection": "sqrt(infection)", "recovery": "sqrt(recovery)"}
    model = SIR | {"absorbing": ["I"], "rates": SIR["rates"] | {"infection": "0.5*S*I/1e9"}}
    rows = simulate(EPIDEMIC, [1e9, 2, 0], noise, 20_000, model, horizon=10)
    assert_mean(~rows.survived, np.exp(-2 * 0.25 * 2 / 0.75 / (1 - np.exp(-2.5))))


def test_one_environment_shakes_several_species():
    equations, model = (
        {"X": "weather*X", "Y": "growth*Y"},
        {"rates": {"weather": 0, "growth": "-2*weather"}},
    )
    rows = simulate(equations, [1, 1], {"weather": 1.5}, 2000, model, horizon=2)
    wiener = (np.log(rows.X_at_2) + 1.5**2) / 1.5
    assert scipy.stats.kstest(wiener, scipy.stats.norm(0, 2**0.5).cdf).pvalue > 0.001
    np.testing.assert_allclose(np.log(rows.Y_at_2), -3 * wiener - 9, atol=1e-9)


def test_patches_with_root_noise_die_out_as_their_sum_does():
    model = {"diffusion": {"X": 0.5}}
    rows = simulate({"X": 0}, [0.25], {"X": "sqrt(X)"}, 20_000, model, horizon=2)
    assert_mean(~rows.survived, np.exp(-0.5))


@settings(max_examples=15)
@given(st.sampled_from(["0.5", "sqrt(x)", "x^0.7", "3*x", "sqrt(x*(3 - x))"]), st.integers(1, 149))
@example("sqrt(x + 9*x^2)", 37)
def test_rows_have_the_same_bits_in_any_chunk(noise, cut):
    model = {"ceiling": {"x": 3}, "diffusion": {"x": 0.2}, "rates": {"flow": "t^4*x*y"}}
    equations, noises = {"x": "0.2 - flow", "y": "flow - 9*y"}, {"x": noise, "flow": "0.1*flow"}
    study = read_study(job_of(equations, [1, 1], noises, 150, model, horizon=2))
    whole, *parts = (study.compute(*span).columns for span in ((0, 150), (0, cut), (cut, 150)))
    for name, values in whole.items():
        np.testing.assert_array_equal(values, np.concatenate([part[name] for part in parts]))
