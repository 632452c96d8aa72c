"""Equation numbers are those of Yeakel, Stiefs, Novak and Gross (2011)."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import sampler
import workers
from sampler import InputError
from sampler.dynamics.continuation import indicators
from sampler.jobs.reading import read_study
from sampler.kinds.steady import hurwitz
from sampler.kinds.steady.figures.diagrams import Diagrams

PREDATOR_PREY = read_study("predator-prey").spec.as_job()


def matrix(text, **names):
    return sympy.Matrix(sympy.sympify(text, {"beta": sympy.Symbol("beta"), **names}))


def test_single_species_is_11_and_14():
    jacobian = read_study("single-species").model.jacobian
    assert jacobian == matrix("[[alpha_x*(s_x - d_x)]]")
    assert sympy.solve(hurwitz.bifurcations(jacobian).saddle_node, "s_x") == [sympy.Symbol("d_x")]


def test_predator_prey_is_27_28_and_29():
    jacobian = read_study("predator-prey").model.jacobian.subs("share_d_x", sympy.Symbol("beta"))
    expected = """[[alpha_x*(s_x - beta*d_x - (1 - beta)*f_x), -alpha_x*(1 - beta)*f_y],
                   [alpha_y*f_x, alpha_y*(f_y - m_y)]]"""
    assert (jacobian - matrix(expected)).expand().is_zero_matrix
    found = hurwitz.bifurcations(jacobian)
    solved = [sympy.solve(test, sympy.Symbol("s_x"))[0] for test in (found.saddle_node, found.hopf)]
    papers = """[((beta*d_x + (1 - beta)*f_x)*(f_y - m_y) - (1 - beta)*f_x*f_y)/(f_y - m_y),
                 beta*d_x + (1 - beta)*f_x - alpha_y/alpha_x*(f_y - m_y)]"""
    assert sympy.simplify(sympy.Matrix(solved) - matrix(papers)).is_zero_matrix


def test_intraguild_predation_is_the_corrected_33():
    shares = {
        "share_d_x": "delta",
        "share_f_x": "(1 - delta)*beta_x",
        "share_h_y": "beta_y",
        "n_z": "m_z",
    }
    jacobian = read_study("intraguild-predation").model.jacobian.subs(sympy.sympify(shares))
    rows = matrix(
        """[[s_x - delta*d_x - D*(beta_x*f_x + B*g_x), -D*(beta_x*f_y + B*g_y), -B*D*g_z],
            [f_x - beta_y*h_x, f_y - beta_y*h_y - (1 - beta_y)*m_y, -beta_y*h_z],
            [k_x, k_y, k_z - m_z]]""",
        D=sympy.sympify("1 - delta"),
        B=sympy.sympify("1 - beta_x"),
    )
    assert (
        (jacobian - sympy.diag(*sympy.symbols("alpha_x alpha_y alpha_z")) * rows)
        .expand()
        .is_zero_matrix
    )


def test_intraguild_predation_matches_finite_differences_of_an_explicit_model():
    study = read_study("intraguild-predation")
    drawn = study.parameters.draw(1, 0, 5)
    for values, jacobian in zip(drawn.T, study.sampler.jacobians(drawn), strict=True):
        p = dict(zip(study.parameters.varying, values, strict=True))

        def model(x, y, z, p=p):
            prey = p["t_x"] * x + (1 - p["t_x"]) * y
            gain, eaten = prey ** p["k_t"] * z, x ** p["f_x"] * y
            predation = p["beta_x"] * eaten + (1 - p["beta_x"]) * gain * x / prey
            consumer = eaten - p["beta_y"] * gain * y / prey - (1 - p["beta_y"]) * y
            resource = x - p["delta"] * x * x - (1 - p["delta"]) * predation
            return np.array([resource, p["r"] * consumer, p["r"] ** 2 * (gain - z)])

        slopes = [(model(*(1 + step)) - model(*(1 - step))) / 2e-6 for step in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-8)


@pytest.mark.slow
def test_a_hundred_million_samples_match_the_probe(client, tmp_path):
    """The reference is an independent probe of 2e6 draws with NumPy's eigenvalues."""
    job = read_study("intraguild-predation").spec.as_job() | {"samples": 1e8, "store": "summary"}
    summary = workers.run(job, tmp_path, client=client)
    expected = {
        "r": -0.058,
        "f_x": 0.147,
        "k_t": 0.251,
        "delta": 0.236,
        "beta_x": 0.072,
        "beta_y": -0.19,
        "t_x": 0.057,
    }
    assert summary["stable_share"]["value"] == pytest.approx(0.252, abs=0.003)
    assert dict(sampler.correlations(tmp_path).r) == pytest.approx(expected, abs=0.003)
    assert sampler.stable_share(tmp_path, "k_t", "delta")["count"].sum() == 10**8


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_the_verdict_is_that_of_the_spectrum_with_or_without_rows(size):
    names = [[f"a{i}{j}" for j in range(size)] for i in range(size)]
    parameters = {n: {"normal": [-1.0 * (n[1] == n[2]), 1]} for row in names for n in row}
    job = {
        "kind": "steady",
        "samples": 5000,
        "seed": 1,
        "model": {"jacobian": names},
        "parameters": parameters,
    }
    rows = sampler.sample(job)
    matrices = rows[list(parameters)].to_numpy().reshape(-1, size, size)
    leading = np.sort_complex(np.linalg.eigvals(matrices))[:, -1]
    # The rows may come from LAPACK too, so mpmath judges the first ones and the closest calls.
    for index in [*range(20), *np.argsort(abs(leading.real))[:10]]:
        with mpmath.workdps(30):
            spectrum = mpmath.eig(mpmath.matrix(matrices[index].tolist()))[0]
        rightmost = max(map(complex, spectrum), key=lambda value: value.real)
        leading[index] = complex(rightmost.real, abs(rightmost.imag))
    assert list(rows.stable) == list(leading.real < 0) and rows.stable.nunique() == 2
    np.testing.assert_allclose(
        rows.leading_real + 1j * rows.leading_imag, leading, rtol=0, atol=1e-12
    )
    assert list(read_study(job | {"store": "summary"}).compute(0, 5000).stability == 0) == list(
        rows.stable
    )


@given(st.integers(2, 4), st.integers(0, 99), st.sampled_from([1, -1]))
def test_a_neutral_saddle_is_not_a_hopf_point(size, seed, sign):
    """A pair ± √(−sign), hidden among other eigenvalues by a change of basis."""
    blocks = np.diag([0, 0, -0.3, 2.0])[:size, :size]
    blocks[0, 1], blocks[1, 0] = 1, -sign
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))[0]
    jacobian = basis @ blocks @ basis.T
    found = hurwitz.bifurcations(sympy.Matrix(jacobian))
    assert (float(found.hopf), float(found.squared_frequency)) == pytest.approx((0, sign), abs=1e-9)

    def spectrum(points):
        return np.linalg.eigvals(jacobian + points[0][:, None, None] * np.eye(size)).astype(complex)

    points = indicators.along(spectrum, np.linspace(-0.1, 0.11, 5))
    assert [each.kind for each in points] == ["Hopf"] * (sign > 0)


def test_model_30_bifurcates_at_1_and_3_and_has_the_papers_generalized_parameters():
    study = read_study("enrichment-steady", [("parameters.m", 0.5)])
    _, points = Diagrams(study, ["k"]).line()
    assert [point.type for point in points] == ["transcritical", "hopf"]
    assert [point.value for point in points] == pytest.approx([1, 3], abs=1e-8)
    rows = sampler.sample(study.spec.as_job())
    assert list(rows.status == "infeasible") == list(rows.k < 1)
    rows = rows[rows.k > 1]
    assert list(rows.stable) == list(rows.k < 3)
    expected = {
        "X": 1,
        "Y": 1 - 1 / rows.k,
        "s_x": 1,
        "d_x": 2,
        "f_x": 0.5,
        "share_d_x": 1 / rows.k,
        "alpha_y": 0.5,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(rows[name], values, atol=1e-10)


def test_model_15_folds_where_its_elasticity_is_one():
    rows = sampler.sample("allee-fold").query("abs(k - 0.5) > 1e-3")
    assert list(rows.status == "accepted") == list(rows.k < 0.5)
    rows = rows[rows.k < 0.5]
    np.testing.assert_allclose(rows.X, 0.5 + rows.side * np.sqrt(0.25 - rows.k**2), rtol=1e-9)
    np.testing.assert_allclose(rows.s_x, 2 / (1 + (rows.X / rows.k) ** 2), rtol=1e-9)  # (16)
    assert list(rows.stable) == list(rows.s_x < 1)
    _, (fold,) = Diagrams(read_study("allee-fold"), ["k", "side"]).line()
    assert (fold.type, fold.value) == ("fold", pytest.approx(0.5, abs=1e-9))


def test_a_draw_with_a_negative_share_is_invalid():
    rows = sampler.sample(
        read_study("predator-prey", [("parameters.beta", {"grid": [0.5, 1.5, 3]})]).spec.as_job()
    )
    assert list(rows.status == "invalid") == list(rows.beta > 1)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "parameters",
            {"s_x": 1},
            r"(?s)alpha_x: needs a value.*turnover of X.*share_d_x.*m_y.*of M to Y",
        ),
        ("parameters.share_f_x", 0.4, r"losses of X \(share_d_x \+ share_f_x\) must sum to one"),
        ("parameters.share_d_x", 1.5, "is a share, and is negative"),
        ("parameters.alpha_x", -1, "alpha_x: is a turnover"),
        ("model.equations.Y", "F + M", "equations.Y: has no loss"),
        ("model.equations.Y", "F - m*Y", "is not a function in model.depends"),
        ("model.equations.Y", "F*S - M", "must be a sum of gains and losses"),
        ("model.equations.Y", "F(X, Y) - M", "write F alone"),
        ("model.depends.M", ["y"], "depends.M: y is not a variable; did you mean 'Y'"),
        ("model", {"jacobian": [[1, 2]]}, "model.jacobian: must be square"),
    ],
    ids=range(10),
)
def test_bad_models(key, value, message):
    with pytest.raises(InputError, match=message):
        read_study(PREDATOR_PREY, [(key, value)])
    assert read_study(PREDATOR_PREY, [("parameters.share_f_x", "1 - beta")]).total == 51 * 51 * 3


@pytest.mark.parametrize("store", ["rows", "summary"])
def test_shares_and_turnovers_are_checked_in_each_sample(store):
    """All is well at both ends of the sweep, which are all that the trial draws see."""
    job = PREDATOR_PREY | {"store": store}
    job["parameters"] = job["parameters"] | {
        "k": {"grid": [0, 4, 5]},
        **{"beta": 0.5, "f_x": 1, "m_y": 1},
        "share_f_x": "0.5 + 0.1*max(0, 1 - abs(k - 1))",
        "alpha_y": "abs(k - 3) - 0.5",
    }
    study = read_study(job)
    statuses = [study.statuses[code] for code in study.compute(0, 5).status]
    assert statuses == ["accepted", "invalid", "accepted", "invalid", "accepted"]


def specific(equations, start, parameters=None, **job):
    model = {"equations": equations, "start": dict(zip(equations, start, strict=True))}
    return {"kind": "steady", "seed": 1, "model": model, "parameters": parameters or {}, **job}


def test_a_neutral_equilibrium_is_never_stable():
    spread = {name: {"uniform": [0.3, 2]} for name in "ab"}
    rows = sampler.sample(
        specific({"X": "a*X - .7*X*Y", "Y": "b*X*Y - .9*Y"}, [2, 1], spread, samples=300)
    )
    assert set(rows.status) == {"accepted"} and not rows.stable.any()


def test_the_usual_starts_of_a_chemostat_and_an_epidemic_reach_their_equilibria():
    chemostat = sampler.sample(
        specific({"S": "1 - S - S*X/(1 + S)", "X": "3*S*X/(1 + S) - X"}, [0, 1])
    )
    assert (chemostat.S[0], chemostat.X[0]) == pytest.approx((0.5, 1.5))
    epidemic = {"S": ".02*(1e6 - S) - 1250*S*I/1e6", "I": "1250*S*I/1e6 - 73.02*I"}
    assert sampler.sample(specific(epidemic, [1e6 - 1, 1])).S[0] == pytest.approx(
        1e6 * 73.02 / 1250
    )


def test_a_jump_between_equilibria_is_not_a_bifurcation():
    def spectrum(points):
        return np.where(points[0] < 0.52, -1.0, points[1] - 0.77)[:, None].astype(complex)

    (line,) = indicators.curves(spectrum, *[np.linspace(0, 1, 41)] * 2)[indicators.SADDLE_NODE]
    drawn = line[np.isfinite(line[:, 0])]
    assert len(drawn) > 15 and np.abs(drawn[:, 1] - 0.77).max() < 0.01
