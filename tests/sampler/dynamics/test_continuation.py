"""Each type of bifurcation, at a point that is published or has a closed form."""

import numpy as np
import pytest

import sampler
from tests.sampler.kinds.cycle.models import job_of


def points(equations, start, parameters, kind="cycle"):
    found = sampler.bifurcations(
        sampler.sample(job_of(equations, start, parameters) | {"kind": kind})
    )
    (swept,) = (name for name, value in parameters.items() if isinstance(value, dict))
    return list(zip(found.type, found[swept], strict=True))


def near(kind, value, error=1e-6):
    return (kind, pytest.approx(value, abs=error))


def test_a_cycle_ends_on_a_saddle():
    # Strogatz's example. The point is from shooting along the saddle's manifolds with SciPy.
    equations = {"x": "y", "y": "mu*y + x - x^2 + x*y"}

    found = points(equations, [1.05, 0], {"mu": {"grid": [-1.1, -0.8, 40]}})

    assert found == [near("hopf", -1), near("homoclinic", -0.86454525)]


@pytest.mark.slow
def test_both_kinds_find_the_same_equilibria():
    # The demo `tor` of AUTO-07p, whose origin has a Hopf point and a pitchfork.
    equations = {
        "x": "(-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
        "y": "0.5*x + 0.1*y - z - 0.933578*(y - x)^3",
        "z": "y",
    }
    sweep = {"nu": {"grid": [-0.9, -0.4, 40]}}
    of_cycle, of_steady = (points(equations, [0.1, 0.1, 0], sweep, k) for k in ("cycle", "steady"))

    assert near("hopf", -0.589336) in of_steady and near("transcritical", -0.5) in of_steady
    assert all(near(*each) in of_cycle for each in of_steady)
    # No start leads to its small cycle, whose fold is from shooting with SciPy.
    assert near("fold", -0.58433477) in of_cycle
    # The torus point, from SciPy too, lies on a cycle that splits off that one at a pitchfork.
    assert near("torus", -0.591650195) in of_cycle


@pytest.mark.slow
def test_a_fold_of_cycles_is_called_one():
    # Tanabe and Namba (2005). In heyoka the window of period five opens between these two values.
    equations = {"x": "x*(5 - 0.4*x - y - a*z)", "y": "y*(x - z - 1)", "z": "z*(0.1*x + y - 1.2)"}

    found = points(equations, [4, 1, 1], {"a": {"grid": [0, 20, 40]}})

    assert [kind for kind, value in found if 10.734 < value < 10.737] == ["fold"]


@pytest.mark.slow
def test_beside_a_homoclinic_point_the_scale_functions_tend_to_the_saddle_s():
    # Kuehn and Gross, section 9. A strong Allee effect gives a loop through (A, 0) and (1, 0).
    rates = {"S": "X^2*(1.3 - X)", "D": "0.3*X", "G": "X*Y", "M": "m*Y"}
    job = job_of({"X": "S - D - G", "Y": "G - M"}, [0.65, 0.1], rates=rates)
    sweep = sampler.sample(job | {"parameters": {"m": {"grid": [0.55, 0.7, 40]}}})
    found = sampler.bifurcations(sweep).set_index("type").m
    assert found["hopf"] == pytest.approx(0.65, abs=1e-9)

    gaps = []
    for distance in (1e-2, 1e-4, 1e-6):
        rows = sampler.sample(job | {"parameters": {"m": found["homoclinic"] + distance}})
        turn = sampler.trajectory(rows, 0)
        # At the saddle (1, 0), S / X = 0.3, G / X = 0 and G / Y = 1.
        scales = turn[["scale_S_X", "scale_G_X", "scale_G_Y"]].to_numpy()
        gaps.append(np.abs(scales - [0.3, 0, 1]).max(axis=1).min())
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    # Just beyond the point, no cycle is left.
    beyond = sampler.sample(job | {"parameters": {"m": found["homoclinic"] - 1e-6}})
    assert beyond.status.tolist() == ["extinct"]
