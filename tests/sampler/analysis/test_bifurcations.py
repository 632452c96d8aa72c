import numpy as np
import pytest

import sampler
from tests.sampler.kinds.cycle.models import job_of, radial

PREDATOR_AND_PREY = {"N": "N*(1 - N/k) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"}


def located(equations, start, grid, kind="cycle", parameters=None, **model):
    parameters = {"k": {"grid": grid}} | (parameters or {})
    job = job_of(equations, start, parameters, **model) | {"kind": kind}
    return sampler.bifurcations(sampler.sample(job))


def assert_points(found, expected, tolerance=1e-8):
    assert list(found.type) == [name for name, _ in expected]
    assert list(found.k) == pytest.approx([value for _, value in expected], abs=tolerance)


@pytest.mark.parametrize("kind", ["cycle", "steady"])
def test_enrichment_has_its_closed_form_on_each_line(kind):
    found = located(PREDATOR_AND_PREY, [1, 1], [0.3, 6, 8], kind, {"m": {"grid": [0.4, 0.6, 2]}})

    prey = [m / (1 - m) for m in (0.4, 0.6)]
    expected = [each for n in prey for each in (("transcritical", n), ("hopf", 2 * n + 1))]
    assert_points(found, expected)
    assert list(found.m) == [0.4, 0.4, 0.6, 0.6]


@pytest.mark.slow
def test_rossler_doubles_twice():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - k)"}
    found = located(equations, [1, 1, 1], [2.5, 4, 7])

    assert_points(found, [("doubling", 2.832445), ("doubling", 3.837358)], 1e-6)


@pytest.mark.parametrize("search", [{}, {"find": "all", "scan_to": 3}])
@pytest.mark.slow
def test_two_cycles_meet_in_a_fold(search):
    found = located(radial("k + R - R^2"), [1.5, 0], [-0.5, 0.5, 12], **search)

    assert_points(found, [("fold", -0.25), ("hopf", 0)], 1e-7)


@pytest.mark.slow
def test_a_population_invades_a_cycle_where_its_mean_growth_is_zero():
    equations = radial("1 - R") | {"w": "w*(k + x^2 - 1 - w)"}

    assert_points(located(equations, [1, 0.1, 0.1], [0.1, 1, 8]), [("transcritical", 0.5)], 1e-7)


@pytest.mark.slow
def test_a_second_frequency_opens_a_torus():
    second = {"u": "u*(k - u^2 - v^2) - 1.37*v", "v": "v*(k - u^2 - v^2) + 1.37*u"}
    found = located(radial("1 - R") | second, [1, 0.1, 0, 0], [-0.5, 0.4, 8])

    assert_points(found, [("torus", 0)])


def test_a_forced_oscillator_at_rest_doubles_at_the_edge_of_mathieus_tongue():
    equations = {"x": "y", "y": "-(k + 0.02*cos(t))*x - 1e-4*y"}
    found = located(equations, [0, 0], [0.2, 0.25, 6], forcing_period="2*pi")

    # Mathieu's b₁ = 1 − q − q²/8, with a = 4k and q = 0.04.
    assert_points(found, [("doubling", (1 - 0.04 - 0.04**2 / 8) / 4)], 1e-6)


def test_the_budworm_has_two_folds():
    found = located({"x": "k*x*(1 - x/10) - x^2/(1 + x^2)"}, [1], [0.2, 0.8, 5], "steady")

    # Ludwig, Jones and Holling (1978): the capacity is 2x³/(x² − 1), and the rate 2x³/(1 + x²)².
    x = np.array([root.real for root in np.roots([2, -10, 0, 10]) if root.real > 1])
    assert_points(found, [("fold", rate) for rate in sorted(2 * x**3 / (1 + x**2) ** 2)])


def test_an_epidemic_within_its_total_sets_in_at_a_reproduction_number_of_one():
    equations = {"S": "R/10 - 2*S*I", "I": "2*S*I - I", "R": "I - R/10"}
    found = located(equations, ["0.9*k", "0.1*k", 0], [0.2, 3, 6], "steady")

    assert_points(found, [("transcritical", 0.5)])


def test_a_generalized_jacobian_has_its_hopf_point():
    model = {"jacobian": [["k - 1", -1], [1, 0]]}
    job = {"kind": "steady", "model": model, "parameters": {"k": {"grid": [0, 1.7, 5]}}}

    assert_points(sampler.bifurcations(sampler.sample(job)), [("hopf", 1)])


def test_a_neutral_model_has_none():
    found = located({"N": "N*(k - P)", "P": "P*(N - 1)"}, [1, 2], [0.5, 3, 6], "steady")

    assert (list(found), len(found)) == (["type", "k"], 0)


def test_an_ensemble_is_refused():
    with pytest.raises(sampler.InputError, match="draws none"):
        located(PREDATOR_AND_PREY, [1, 1], [1, 2, 2], "steady", {"m": {"uniform": [0.4, 0.5]}})
