import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from sampler import InputError
from sampler.kinds.noise.survival import decay_rate
from tests.sampler.jobs.changes import example
from tests.sampler.kinds.noise.models import simulate


@pytest.mark.parametrize("energy", [2.5, 4, 6])
def test_without_noise_h_is_kept(energy):
    start = [energy / 2 + sign * np.sqrt(energy**2 / 4 - 1) for sign in (1, -1)]
    model = {"observables": {"H": "a + b - ln(a) - ln(b)"}}
    rows = simulate(
        {"a": "a*(b - 1)", "b": "b*(1 - a)"}, start, {}, 1, model, horizon=1100, times=[11, 1100]
    )
    # No period here is longer than 11.
    assert abs(rows.H_at_11[0] - energy) < 1e-6 and abs(rows.H_at_1100[0] - energy) < 100 * 1e-6


def test_ornstein_uhlenbeck_with_forcing():
    rows = simulate(
        {"x": "-2*x + t"},
        [0],
        {"x": 0.6},
        model={"absorbing": []},
        horizon=3,
        step=0.05,
        times=[0, 0.33, 3],
    )
    assert (rows.x_at_0 == 0).all() and rows.survived.all()
    for time in (0.33, 3):
        mean, variance = time / 2 + (np.exp(-2 * time) - 1) / 4, 0.09 * (1 - np.exp(-4 * time))
        assert rows[f"x_at_{time}"].var() == pytest.approx(variance, rel=0.015)
        assert (
            scipy.stats.kstest(
                rows[f"x_at_{time}"], scipy.stats.norm(mean, variance**0.5).cdf
            ).pvalue
            > 0.001
        )


def test_brownian_first_passage_is_exact_even_with_long_steps():
    rows = simulate({"x": 0}, [1], {"x": 0.8}, horizon=5, step=0.25)
    times = np.array([0.5, 1, 2.5, 5])
    alive = [(~(rows.extinction_time <= time)).mean() for time in times]
    np.testing.assert_allclose(
        alive, 2 * scipy.stats.norm.cdf(1 / (0.8 * times**0.5)) - 1, atol=0.005
    )
    assert list(rows.survived) == list(rows.extinction_time.isna()) == list(rows.x_at_5.notna())


def test_the_noise_is_ito_and_demographic_noise_has_fellers_extinction():
    growing = simulate({"x": 0}, [1], {"x": "0.5*x"}, horizon=1)
    assert growing.x_at_1.mean() == pytest.approx(1, abs=0.006)  # Stratonovich would give 1.13
    dying = simulate({"x": 0}, [1], {"x": "sqrt(x)"}, 40_000, horizon=2)
    assert 1 - dying.survived.mean() == pytest.approx(np.exp(-1), abs=0.008)


def test_a_network_has_lyapunovs_covariance():
    patches = {"absorbing": [], "diffusion": {"x": 0.7}, "network": [["a", "b"], ["b", "c", 2]]}
    patches["observables"] = {"one": "x_1", "two": "x_2", "three": "x_3", "mean": "x"}
    rows = simulate({"x": "-x"}, [0], {"x": 1}, 40_000, patches, horizon=5, step=0.02)
    drift = -np.eye(3) - 0.7 * np.array([[1, -1, 0], [-1, 3, -2], [0, -2, 2]])
    each = rows[["one_at_5", "two_at_5", "three_at_5"]]
    np.testing.assert_allclose(
        each.cov(), scipy.linalg.solve_continuous_lyapunov(drift, -np.eye(3)), atol=0.008
    )
    np.testing.assert_allclose(rows.mean_at_5, each.mean(axis=1), atol=1e-14)


def test_local_extinction_needs_one_patch_and_global_needs_both():
    alone = 2 * scipy.stats.norm.cdf(1) - 1
    for rule, expected in {"local": alone**2, "global": 1 - (1 - alone) ** 2}.items():
        rows = simulate(
            {"x": 0},
            [1],
            {"x": 1},
            model={"diffusion": {}, "extinction": rule},
            horizon=1,
            step=0.1,
        )
        assert rows.survived.mean() == pytest.approx(expected, abs=0.005)


def test_an_empty_patch_does_not_make_a_logarithm_diverge():
    patches = {"diffusion": {"x": 0.1}}
    plain, guarded = (
        simulate({"x": drift}, [0.3], {"x": "sqrt(x)"}, 500, patches, horizon=5)
        for drift in ("-x*log(x)", "-x*log(max(x, 1e-30))")
    )
    assert set(plain.status) == {"accepted"} and list(plain.survived) == list(guarded.survived)


def test_a_blow_up_is_not_a_survivor():
    rows = simulate({"x": "x^2"}, [1], {"x": 0.01}, 3, horizon=2)
    assert set(rows.status) == {"diverged"} and rows.survived.isna().all()


def test_the_decay_rate_allows_for_a_plateau_and_for_censoring():
    times = 3 + np.random.default_rng(1).exponential(10, 20_000)
    found = decay_rate(np.where(times < 8, times, np.nan), horizon=8)
    assert found.low < 0.1 < found.high < 1.07 * found.low
    assert decay_rate(np.full(9, np.nan), 8).reason == "too few extinctions"


def test_survival_decays_as_the_square_of_the_noise():
    """Four times the paper's noise, so that the test is sixteen times shorter."""
    rows = example(
        "lv-survival", samples=600, horizon=4000, step=0.05, parameters__Delta={"grid": [1, 2, 2]}
    )
    long, short = rows.extinction_time.fillna(4000).groupby(rows.Delta).median()
    assert np.log2(long / short) == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_moving_predators_cut_h_off_and_moving_prey_do_not():
    rows = example(
        "two-patch-noise",
        samples=256,
        horizon=20_000,
        step=0.05,
        times={"grid": [10_000, 20_000, 41]},
    )
    prey, predators = (each.filter(like="H_at").stack().dropna() for _, each in rows.groupby("D_a"))
    # The share in the tail is 0.027, with a standard error of 0.003 at this size.
    assert predators.max() < 5.285 and (prey > 5.6).mean() > 0.015


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [5, 1]}, "times: must rise"),
        ({"model__diffusion": {"a": 200}}, "step: is too long .* rates of 400"),
        ({"model__diffusion": {"a": -1}}, "model.diffusion.a: cannot be negative"),
        ({"horizon": 1e9}, "step: steps × variables × patches"),
        ({"model__noise": {"c": 1}}, "model.noise.c: is not a variable"),
        ({"model__start": {"a": 0, "b": 1}}, "model.start.a: is not above zero"),
        ({"model__noise": {"sigma": 1}}, "name the term that has the parameter sigma"),
        ({"model__rates": {"u": "a"}, "model__noise": {"u": 1}}, "no equation uses"),
        (
            {"model__rates": {"u": "a"}, "model__equations__a": "u^2", "model__noise": {"u": 1}},
            "model.noise.u: white noise has no meaning inside",
        ),
        ({"model__ceiling": {"a": 0.5}}, "model.ceiling.a: is below the start"),
        ({"model__ceiling": {"c": 5}}, "model.ceiling.c: is not a variable"),
        ({"model__marks": {"h": 5}}, "model.marks.h: is not an observable; did you mean 'H'"),
    ],
)
def test_bad_jobs(changes, message):
    with pytest.raises(InputError, match=message):
        example("lv-survival", **changes)
