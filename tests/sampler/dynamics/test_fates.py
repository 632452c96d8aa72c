"""What becomes of a start, where a closed form or a published result says so."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import sampler
from sampler.numerics.kernels.assembly import Assembly
from tests.sampler.kinds.cycle.models import cycle, cycles, job_of, radial

ROSENZWEIG = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - 0.5*P"}
MAY_LEONARD = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)"}
MAY_LEONARD |= {"z": "z*(1 - z - a*x - b*y)"}
HASTINGS_POWELL = {
    "x": "x*(1 - x) - a1*x*y/(1 + b1*x)",
    "y": "a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d1*y",
    "z": "a2*y*z/(1 + b2*y) - d2*z",
}


@pytest.mark.slow
def test_no_crossing_kicks_a_food_chain_over_its_crisis():
    # McCann and Yodzis (1994). The predator persists below K = 0.99976.
    chain = {
        "R": "R*(1 - R/K) - 0.4*2.009*C*R/(R + 0.16129)",
        "C": "0.4*C*(2.009*R/(R + 0.16129) - 1) - 0.08*2.876*P*C/(C + 0.5)",
        "P": "0.08*P*(2.876*C/(C + 0.5) - 1)",
    }
    rows = cycles(chain, [0.55, 0.35, 0.8], {"K": {"grid": [0.97, 0.9997, 32]}})

    assert not rows.P_extinct.any() and rows.regime.notna().sum() >= 31
    assert set(rows.regime.dropna()) <= {"chaos", "cycle"}


def test_henon_and_heiles_orbit_stays_on_its_torus():
    star = {"x": "u", "y": "v", "u": "-x - 2*x*y", "v": "-y - x^2 + y^2"}
    row = cycle(star, [-0.29707259, -0.0031367513, 0.42548865, 0.071905482])

    assert row.regime == "torus" and max(row.x_max, row.y_max, -row.x_min, -row.y_min) < 0.55


def test_a_neutral_orbit_beside_the_trajectory_is_not_its_cycle():
    seasonal = {"x": "x*(1 + s*sin(2*pi*t) - y)", "y": "y*(x - 1)"}
    rows = cycles(seasonal, [1.5, 0.5], {"s": {"values": [0.1, 0.9]}}, forcing_period=1)

    assert rows.regime.tolist() == ["torus", "torus"]


def test_a_cycle_of_many_loops_is_no_torus():
    drawn = [5.279310512285125, 5.327337522673169, 0.07251031185434297, 2.0044102686066987]
    drawn += [0.4515543737196206, 0.005022287331362834]
    parameters = dict(zip(["a1", "b1", "a2", "b2", "d1", "d2"], drawn, strict=True))

    # The period is that of a section in heyoka, which closes to 2e-13.
    assert cycle(HASTINGS_POWELL, [0.8, 0.2, 8], parameters).period == pytest.approx(1270.31856)


def test_a_close_pass_by_a_cycle_is_not_its_basin():
    # Earn and others (2000), with imported cases. In heyoka this start passes the annual cycle,
    # and then has a century of chaos.
    infection = "3.77141*40.8425*(1 + 0.419787*cos(2*pi*t))*S*(I + 4.13002e-9)"
    equations = {"S": f"mu*(1 - S) - {infection}", "I": f"{infection} - (40.8425 + mu)*I"}
    job = job_of(equations, [1 / 3.77141, 1e-4], {"mu": 0.0320741}, forcing_period=1)

    assert sampler.sample(job | {"max_steps": 2000}).status.tolist() == ["exhausted"]


def test_the_period_is_the_least_one():
    # Displacements turn by a sixth of a circle each year, so the first close return is the sixth.
    spiral = {"x": "-0.001*x - pi/3*y + cos(2*pi*t)", "y": "pi/3*x - 0.001*y"}

    assert cycle(spiral, [1, 0], forcing_period=1).period == 1


def test_a_rest_is_found_however_it_is_damped():
    parameters = {"r": {"loguniform": [0.1, 10]}, "K": {"loguniform": [2, 1e4]}}
    parameters |= {"c": {"loguniform": [0.2, 5]}}
    job = job_of({"N": "N*g", "g": "r*(1 - N/K) - c*g"}, [1, 0], parameters)

    rows = sampler.sample(job | {"samples": 200})

    assert (rows.regime == "steady").all() and np.allclose(rows.N_mean, rows.K, rtol=1e-10)


def test_three_competitors_rest_or_go_round_their_saddles():
    # May and Leonard (1975): the loop attracts where a + b > 2.
    parameters = {"a": 0.8, "b": {"values": [1.1, 1.19, 1.21, 1.3, 1.6]}}
    rows = cycles(MAY_LEONARD, [0.4, 0.2, 0.1], parameters)

    assert rows.regime.tolist() == ["steady"] * 2 + ["heteroclinic"] * 3
    assert rows.filter(like="_extinct").isna().all(axis=1).tolist() == [False] * 2 + [True] * 3


def test_a_loss_is_proved_by_its_invasion_rate():
    rows = cycles(ROSENZWEIG, [1, 1], {"K": {"grid": [0.2, 0.95, 4]}})

    assert rows.P_extinct.all() and rows.N_invasion.isna().all()
    assert np.allclose(rows.P_invasion, rows.K / (1 + rows.K) - 0.5, rtol=1e-10)


def test_survivors_have_the_columns_of_their_cycle():
    with_rival = ROSENZWEIG | {"Q": "Q*(0.1*N - 1)"}
    row, alone = cycle(with_rival, [1, 1, 1], {"K": 5}), cycle(ROSENZWEIG, [1, 1], {"K": 5})

    assert (row.status, row.regime, row.Q_extinct) == ("extinct", "cycle", True)
    assert row.period == pytest.approx(alone.period, rel=1e-10)
    assert row.Q_invasion == pytest.approx(0.1 * alone.N_mean - 1, rel=1e-9)
    expected = sorted([alone.multiplier, np.exp(row.Q_invasion * row.period)], reverse=True)
    assert [row.multiplier_1_real, row.multiplier_2_real] == pytest.approx(expected, rel=1e-7)


def test_a_species_that_was_never_there_may_be_able_to_invade():
    row = cycle(ROSENZWEIG, [1, 0], {"K": 3})

    assert row.P_extinct and row.P_invasion == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        ({"N": "N*(0.1 - P/(1 + N))", "P": "P*(N/(1 + N) - 0.5)"}, [2, 1]),
        ({"x": "1 + sin(y - x)", "y": "1 + sin(x - y)"}, [1.5, 0]),
        ({"x": "x^2", "y": "-y"}, [1, 1]),
        (radial("0.1"), [1, 0]),
    ],
    ids=["growing oscillation", "phases", "blow-up", "spiral"],
)
def test_growth_without_bound_is_a_regime(equations, start):
    row = cycle(equations, start)

    assert (row.status, row.regime) == ("diverged", "unbounded")


def test_a_failed_integration_is_undecided():
    # The solution ends at x = 1, where it is finite.
    row = cycle({"x": "1/(1 - x)", "y": "y*(1 - y)"}, [0, 0.5])

    assert row.status in ("unconverged", "exhausted") and pd.isna(row.regime)


def test_a_trait_at_its_optimum_has_not_died_out():
    row = cycle({"N": "N*(0.1 - z^2/2 - N/1000)", "z": "-0.1*z"}, [100, 2])

    assert (row.status, row.N_mean, row.z_mean) == ("equilibrium", pytest.approx(100), 0)
    assert "z_extinct" not in row


def test_nor_has_one_that_returns_there_once_its_enemy_is_gone():
    attack = "exp(-(z + 0.5)^2)"
    equations = {
        "z": f"-z + 2*P*(z + 0.5)*{attack}",
        "N": f"N*(1 - z^2/2 - N - P*{attack})",
        "P": f"P*(N*{attack} - 1.5)",
    }
    row = cycle(equations, [0.3, 1, 0.3])

    assert row.P_extinct and row.N_mean == pytest.approx(1) and "z_extinct" not in row


def test_what_grows_back_from_underflow_is_undecided():
    # The spiral shrinks by 2,000 powers of e in each winter, and regains them in each summer.
    equations = radial("-1000*sin(t) + 0.1 - R") | {"u": "1 - u"}

    assert pd.isna(cycle(equations, [1, 0, 1], forcing_period="2*pi").regime)


def test_the_job_may_say_which_variables_are_populations():
    equations = {"N": "N*(1 - N) - N*z", "z": "-0.1*z"}
    declared, denied = (cycle(equations, [1, 1], populations=each) for each in (["N", "z"], ["N"]))

    assert (declared.status, declared.z_extinct) == ("extinct", True)
    assert declared.z_invasion == pytest.approx(-0.1)
    assert denied.status == "equilibrium" and "z_extinct" not in denied


@pytest.mark.parametrize(("given", "cause"), [(["M"], "not a variable"), ("N P", "populations")])
def test_populations_must_be_variables(given, cause):
    with pytest.raises(sampler.InputError, match=cause):
        cycle(ROSENZWEIG, [1, 1], {"K": 2}, populations=given)


def test_a_running_total_is_left_out_of_the_verdict():
    parameters = {"K": {"values": [0.5, 2, 5]}}
    rows = cycles(ROSENZWEIG | {"D": "0.5*P"}, [1, 1, 0], parameters)
    without = cycles(ROSENZWEIG, [1, 1], parameters)

    assert rows.status.tolist() == ["extinct", "equilibrium", "accepted"]
    assert np.allclose(rows.period, without.period, rtol=1e-10, equal_nan=True)


def test_a_swept_exponent_gives_what_a_fixed_one_does():
    equations = {"N": "N^q - 2*N", "P": "P*(1 - P)"}
    rows = cycles(equations, [0, 0.5], {"q": {"values": [0, 0.5]}})

    assert rows.N_mean.tolist() == pytest.approx([0.5, 0])
    assert rows.N_mean.tolist() == [cycle(equations, [0, 0.5], {"q": q}).N_mean for q in (0, 0.5)]


def test_a_species_that_is_absent_under_a_root_stays_so():
    row = cycle({"N": "N*(1 - N) - N*sqrt(P)", "P": "N*sqrt(P) - P"}, [0.5, 0])

    assert (row.regime, row.N_mean, row.P_extinct) == ("steady", pytest.approx(1), True)


def test_each_sample_has_its_diffusion_checked():
    job = job_of(ROSENZWEIG, [1, 1], {"K": 5, "D": {"normal": [0.2, 0.1]}}, diffusion={"N": "D"})

    rows = sampler.sample(job | {"samples": 400})

    assert (rows.D < 0).any() and ((rows.status == "invalid") == (rows.D < 0)).all()


def competition(size):
    names = [f"x{i}" for i in range(size)]
    others = [[j for j in range(size) if j != i] for i in range(size)]
    equations = {
        f"x{i}": f"x{i}*(1 - x{i}" + "".join(f" - a{i}_{j}*x{j}" for j in others[i]) + ")"
        for i in range(size)
    }
    parameters = {f"a{i}_{j}": {"uniform": [0, 1.5]} for i in range(size) for j in others[i]}
    return job_of(equations, np.linspace(0.1, 0.2, size).tolist(), parameters), names


def test_compilations_do_not_grow_with_the_samples(monkeypatch):
    compiled, compile_one = [], Assembly.compile
    monkeypatch.setattr(Assembly, "compile", lambda *a: compiled.append(1) or compile_one(*a))

    rows = sampler.sample(competition(6)[0] | {"samples": 300})

    # Each of a model's few functions is compiled once, whichever populations survive.
    assert len(rows.filter(like="_extinct").drop_duplicates()) > 40 and 0 < len(compiled) <= 12


def test_a_row_has_the_same_bits_in_any_batch():
    job, _ = competition(4)
    few, many = (sampler.sample(job | {"samples": count}) for count in (11, 150))

    pd.testing.assert_frame_equal(few, many.iloc[:11], check_exact=True)


def followed(per_capita, start, until, **options):
    """SciPy's solution in logarithms."""
    options = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10} | options
    return solve_ivp(lambda _, y: per_capita(np.exp(y)), (0, until), np.log(start), **options)


def check_against_scipy(row, names, start, per_capita):
    """The row's attractor is one by SciPy's integration, and is where SciPy's trajectory goes."""
    is_lost = np.array([row[f"{name}_extinct"] for name in names])
    invasion = np.array([row[f"{name}_invasion"] for name in names])[is_lost]
    low, high = (np.array([row[f"{name}_{end}"] for name in names]) for end in ("min", "max"))
    assert (invasion < 0).all()
    if row.regime == "steady":
        assert per_capita(high)[~is_lost] == pytest.approx(0, abs=1e-9)
        assert per_capita(high)[is_lost] == pytest.approx(invasion, rel=1e-8)
    if row.regime == "cycle":
        point = np.where(is_lost, 1e-100, [row[f"{name}_start"] for name in names])
        turn = followed(per_capita, point, row.period).y - np.log(point)[:, np.newaxis]
        assert turn[~is_lost, -1] == pytest.approx(0, abs=1e-5)
        assert turn[is_lost, -1] == pytest.approx(invasion * row.period, rel=1e-5)
    way = followed(per_capita, start, 1500, rtol=1e-7, atol=1e-7)
    late = np.exp(way.y[:, way.t > 1000])
    margin = 0.02 * high.max()
    return (late.min(axis=1) > low - margin).all() and (late.max(axis=1) < high + margin).all()


def test_random_competitions_agree_with_scipy():
    job, names = competition(4)
    rows = sampler.sample(job | {"samples": 40})
    assert rows.regime.notna().all() and len(rows.filter(like="_extinct").drop_duplicates()) > 8

    for _, row in rows[rows.regime != "heteroclinic"].iterrows():
        matrix = np.array([[row.get(f"a{i}_{j}", 1.0) for j in range(4)] for i in range(4)])
        start = list(job["model"]["start"].values())
        assert check_against_scipy(row, names, start, lambda x, a=matrix: 1 - a @ x), row["sample"]


def test_random_food_chains_agree_with_scipy():
    ranges = {"a1": [2, 6], "b1": [1, 6], "a2": [0.2, 1], "b2": [1, 3], "d1": [0.2, 0.6]}
    parameters = {name: {"uniform": ends} for name, ends in (ranges | {"d2": [0.04, 0.2]}).items()}
    rows = sampler.sample(job_of(HASTINGS_POWELL, [0.8, 0.2, 1], parameters) | {"samples": 24})
    assert rows.regime.notna().all() and {"steady", "cycle"} <= set(rows.regime)
    assert (rows.z_extinct & (rows.period > 0)).any()

    for _, row in rows.iterrows():

        def per_capita(state, p=tuple(row[name] for name in parameters)):
            (x, y, z), (a1, b1, a2, b2, d1, d2) = state, p
            grazing, hunting = a1 / (1 + b1 * x), a2 / (1 + b2 * y)
            return np.array([1 - x - grazing * y, grazing * x - hunting * z - d1, hunting * y - d2])

        assert check_against_scipy(row, "xyz", [0.8, 0.2, 1], per_capita), row["sample"]
