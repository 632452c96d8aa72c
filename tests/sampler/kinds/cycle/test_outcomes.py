import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sampler

PREDATOR_AND_PREY = {
    "N": "r*N*(1 - N/K) - a*N*P/(1 + a*h*N)",
    "P": "e*a*N*P/(1 + a*h*N) - m*P",
}
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
CIRCLE = {"u": "u*(1 - u^2 - v^2) - v", "v": "v*(1 - u^2 - v^2) + u"}


def rows_of(equations, start, parameters=None, samples=1, **model):
    model = {"equations": equations, "start": start, **model}
    job = {"kind": "cycle", "seed": 1, "samples": samples, "model": model}
    return sampler.sample(job | {"parameters": parameters or {}})


def test_regimes_and_resting_states_agree_with_the_closed_form():
    prior = {
        "K": {"loguniform": [0.3, 10]},
        "h": {"uniform": [0.3, 1.5]},
        "r": {"uniform": [0.5, 2]},
    }
    rows = rows_of(PREDATOR_AND_PREY, {"N": 1, "P": 1}, prior | {"a": 1, "e": 0.5, "m": 0.2}, 600)
    prey = 0.2 / (0.5 - 0.2 * rows.h)
    is_lost, cycles = prey > rows.K, 2 * prey + 1 / rows.h < rows.K

    assert list(rows.regime) == list(np.where(cycles, "cycle", "steady"))
    assert list(rows.P_extinct) == list(is_lost)
    assert not rows.N_extinct.any()
    for column in ("N_mean", "N_min", "N_max"):
        assert np.allclose(rows[column][~cycles], np.minimum(prey, rows.K)[~cycles], rtol=1e-8)
    assert (rows.loc[is_lost, ["P_mean", "P_min", "P_max"]] == 0).all().all()
    assert rows.lyapunov.isna().all()


def test_lorenz_has_sprotts_exponent_and_the_mean_of_a_long_run():
    row = rows_of(LORENZ, {"x": 1, "y": 1, "z": 1}).iloc[0]

    def velocity(_, state):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    times = np.arange(20, 220, 0.01)
    z = solve_ivp(velocity, (0, 220), [1, 1, 1], "DOP853", times, rtol=1e-7).y[2]
    assert row.regime == "chaos"
    assert row.lyapunov == pytest.approx(0.906, rel=0.03)
    assert row.z_mean == pytest.approx(z.mean(), rel=0.01)
    assert row.z_max == pytest.approx(z.max(), rel=0.06)
    assert not row.filter(like="_extinct").any()


def test_two_oscillators_with_unrelated_periods_make_a_torus():
    second = {"p": "p*(4 - p^2 - q^2) - sqrt(2)*q", "q": "q*(4 - p^2 - q^2) + sqrt(2)*p"}
    row = rows_of(CIRCLE | second, {"u": 1, "v": 0.1, "p": 1, "q": 0.1}).iloc[0]

    assert row.regime == "torus"
    assert abs(row.lyapunov) < 1e-2
    assert [row.u_max, row.p_min] == pytest.approx([1, -2], rel=1e-4)
    assert [row.u_mean, row.p_mean] == pytest.approx([0, 0], abs=1e-2)


@pytest.mark.parametrize("decline", ["-w/10", "-sqrt(w)"])
def test_the_survivors_cycle_is_described_when_a_population_is_lost(decline):
    row = rows_of(CIRCLE | {"w": decline}, {"u": 0.5, "v": 0.1, "w": 1}).iloc[0]

    assert (row.status, row.regime, row.w_extinct) == ("extinct", "cycle", True)
    assert [row.u_min, row.u_mean, row.u_max] == pytest.approx([-1, 0, 1], abs=1e-7)
    assert row.w_max == 0
    assert "u_extinct" not in row


def test_the_survivors_may_be_chaotic():
    row = rows_of(LORENZ | {"w": "-w"}, {"x": 1, "y": 1, "z": 1, "w": 1}).iloc[0]

    assert (row.status, row.regime, row.w_extinct) == ("extinct", "chaos", True)
    assert row.lyapunov == pytest.approx(0.906, rel=0.03)


def test_a_forced_survivor_has_the_mean_of_its_season():
    equations = {"N": "N*(2 + sin(t) - N)", "P": "P*(N - 3)"}
    row = rows_of(equations, {"N": 1, "P": 1}, forcing_period="2*pi").iloc[0]

    assert (row.regime, row.N_extinct, row.P_extinct) == ("cycle", False, True)
    assert row.N_mean == pytest.approx(2, rel=1e-8)


def test_a_runaway_is_unbounded_and_has_no_survivors_or_means():
    row = rows_of({"N": "N^2", "P": "P"}, {"N": 1, "P": 1}).iloc[0]

    assert (row.status, row.regime) == ("diverged", "unbounded")
    assert pd.isna(row[["N_extinct", "N_mean"]]).all()


def test_a_parameter_keeps_a_name_that_is_also_an_outcomes():
    rows = rows_of(
        {"N": "N*(regime - N)", "P": "-P"}, {"N": 1, "P": 1}, {"regime": {"grid": [2, 3, 2]}}
    )

    assert list(rows.regime) == [2, 3]
    assert list(rows.N_mean) == pytest.approx([2, 3])


def test_drawn_starts_give_the_basins_of_founder_control():
    rows = sampler.sample("basins")

    assert list(rows.A_extinct) == list(rows.A0 < rows.B0) == list(~rows.B_extinct)
    assert rows.A_extinct.mean() == pytest.approx(0.75, abs=0.02)
