"""The checks that judge a whole record, on records whose nature is known by construction."""

import numpy as np
import pytest

from sampler.dynamics import checks

COUNT = np.arange(600)
GOLDEN = (5**0.5 - 1) / 2


def on_curve(turns, radius=1.0):
    angles = 2 * np.pi * turns
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), np.sin(2 * angles)], axis=1)


def logistic_map(rate):
    values = [0.3]
    for _ in COUNT:
        values.append(rate * values[-1] * (1 - values[-1]))
    return np.stack([values[:-1], values[1:]], axis=1)


@pytest.mark.parametrize("rotation", [GOLDEN, 2**0.5 - 1, 1 / np.pi, 0.0123])
def test_returns_that_turn_round_a_closed_curve_are_a_torus(rotation):
    assert checks.is_torus(0, 1e-4, COUNT * 1.0, on_curve(rotation * COUNT))
    assert not checks.is_torus(0.1, 1e-4, COUNT * 1.0, on_curve(rotation * COUNT))


@pytest.mark.parametrize(
    "returns",
    [
        on_curve(COUNT * 3 / 7),
        on_curve(COUNT * 3 / 7 + 0.01 * np.exp(-COUNT / 400)),
        on_curve(COUNT * GOLDEN, np.exp(-COUNT / 400)),
        logistic_map(3.6),
        logistic_map(3.9),
    ],
    ids=["cycle", "slow approach to a cycle", "spiral", "banded chaos", "chaos"],
)
def test_other_returns_are_none(returns):
    with np.errstate(invalid="ignore"):
        assert not checks.is_torus(0, 1e-4, COUNT * 1.0, returns)


@pytest.mark.parametrize(("growth", "is_loop"), [(1.2, True), (1.001, True), (0.999, False)])
def test_a_heteroclinic_cycle_goes_deeper_with_each_loop(growth, is_loop):
    stays = 100 * growth ** np.arange(24)
    depths = np.array([np.roll([0, stay, stay / 2], i) for i, stay in enumerate(stays)])

    assert checks.is_heteroclinic([0, 1, 2] * 8, depths, stays) == is_loop


def test_a_population_that_can_invade_or_has_stopped_falling_is_not_lost():
    invasion, own_rate = np.array([[-0.1, 0.2, -0.1], [-0.1, -0.1, 0.0]])

    is_lost = checks.is_lost(invasion, own_rate, np.full(3, 20.0), np.ones(3, bool))

    assert is_lost.tolist() == [True, False, False]
