"""Variance shares and shapes, against closed forms."""

import functools

import numpy as np
import pytest

from sampler.core.study import Axis, Column, Design, Role, Rows
from sampler.statistics.drivers import TargetData, drivers
from sampler.statistics.effects import Effects
from sampler.statistics.explaining import Layout, collect_effects
from sampler.statistics.observations import Observations
from sampler.statistics.pairs import pairs_of_rows, pairs_of_sums
from sampler.statistics.targets import Target

UNIT = Axis(is_bounded=True)
BOTH_WAYS = pytest.mark.parametrize("from_rows", [False, True], ids=["sums", "rows"])


def explain(x, y, axis=UNIT, cuts=(), from_rows=False):
    """The shares of a, b and c in y, and of the pairs (a, b) and (a, c)."""
    columns = [Column(name, Role.PARAMETER, axis=axis) for name in "abc"]
    target, layout = Target("y", "y", y.dtype == bool), Layout(columns, pairs=[(0, 1), (0, 2)])

    def rows(at):
        values = dict(zip("abcy", np.vstack([x, y])[:, at], strict=True))
        return Rows(at, np.zeros(len(at), np.uint8), np.zeros(len(at), np.uint8), values)

    every = np.arange(len(y))
    pieces = (collect_effects(target, layout, rows(at)) for at in np.split(every, cuts))
    seen = Observations.of(Design(), rows(every), 1.0 * y, target.is_indicator)
    data = TargetData(
        "y", functools.reduce(Effects.merge, pieces), seen if from_rows else None, from_rows
    )
    pairs = (pairs_of_rows if from_rows else pairs_of_sums)(data, columns)
    return drivers(data, columns), {names: each.share for names, each in pairs.items()}


@BOTH_WAYS
@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda a, b, c: a + 2 * c, [0.2, 0, 0.8, 0, 0]),
        (lambda a, b, c: (a > 0.7) & (c > 0.7), [3 / 13, 0, 3 / 13, 0, 7 / 13]),
        (lambda a, b, c: a > 0.37, [1, 0, 0, 0, 0]),
    ],
    ids=["sum", "corner", "step"],
)
def test_intervals_cover_and_are_not_idly_wide(function, truth, from_rows):
    random, found = np.random.default_rng(1), []
    for _ in range(100):
        x = random.random((3, 1500))
        alone, pairs = explain(x, function(*x), from_rows=from_rows)
        shares = [*(alone[name].share for name in "abc"), pairs["a", "b"], pairs["a", "c"]]
        found.append([share[:3] for share in shares])
    value, low, high = np.moveaxis(found, -1, 0)
    # True 95% intervals cover fewer than 89 times in 100 with probability 0.004.
    assert ((low <= truth) & (truth <= high)).sum(axis=0).min() >= 89
    assert (high - low)[:, :3].mean(axis=0).max() < 0.1
    # Without the correction for noise, b's 38 bins would explain 2.5%.
    assert value[:, 1].mean() < 0.005


@pytest.mark.parametrize("skewed", ["lognormal", "gamma"])
def test_a_skewed_parameter_keeps_its_share(skewed):
    random, shape = np.random.default_rng(2), (3, 40_000)
    x = random.lognormal(0, 3, shape) if skewed == "lognormal" else random.gamma(0.2, 5, shape)
    alone, pairs = explain(x, np.log(x[0]) + 2 * np.log(x[1]), Axis())
    assert [alone[name].share.value for name in "abc"] == pytest.approx([0.2, 0.8, 0], abs=0.015)
    assert "fall in one bin" in pairs["a", "b"].reason
    # All of this target is an interaction, and nearly all of it lies inside the fullest bins.
    y = (x[0] < np.median(x[0])) ^ (x[1] < np.median(x[1]))
    assert explain(x, y, Axis())[1]["a", "b"].high == 1


def test_a_column_of_two_values_hides_no_slope():
    x = np.random.default_rng(3).integers(2, size=(3, 40_000)).astype(float)
    alone, _ = explain(x, x[0] + 2 * x[1], Axis())
    assert [alone[name].share.value for name in "abc"] == pytest.approx([0.2, 0.8, 0], abs=0.01)
    assert alone["a"].share.high < 0.22 and alone["a"].share.reason is None


def test_correlated_parameters_that_only_add_do_not_interact():
    x = np.random.default_rng(4).random((3, 20_000))
    x[1] = (x[0] + x[1]) / 2
    assert explain(x, x[0] + x[1] + x[2])[1]["a", "b"].low == 0


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e9, 1), (0, 1e-150), (0, 1e150)])
def test_shares_depend_neither_on_chunks_nor_on_units(offset, unit):
    x = np.random.default_rng(5).normal(size=(3, 3000))
    y = np.round(1024 * (x[0] + x[0] * x[2])) / 1024  # so that adding the offset is exact
    whole, cut = explain(x, y, Axis()), explain(x, offset + unit * y, Axis(), [1, 2, 40, 1700])
    for name in "abc":
        assert cut[0][name].share[:4] == pytest.approx(whole[0][name].share[:4], abs=1e-7)
    assert cut[1]["a", "c"][:4] == pytest.approx(whole[1]["a", "c"][:4], abs=1e-7)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("shape", "function"),
    [
        ("rises", lambda a: a**3),
        ("falls", lambda a: 1.0 * (a < 0.2)),
        ("peaks", lambda a: np.sin(2.5 * a)),
        ("dips", lambda a: abs(a - 0.4)),
        ("varies", lambda a: np.sin(12 * a)),
    ],
)
def test_shapes(shape, function, from_rows):
    x = np.random.default_rng(6).random((3, 4000))
    alone, _ = explain(x, function(x[0]) + 0.3 * x[1], from_rows=from_rows)
    assert (alone["a"].shape, alone["c"].shape) == (shape, None)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda a: 0 * a + 0.1, "y is constant"),
        (lambda a: a * np.nan, "no sample has a value of y"),
        (lambda a: np.where(a > 0.5, np.inf, a), "y overflowed"),
        (lambda a: a**-8, "a few samples hold nearly all the variance of y"),
    ],
)
def test_a_share_that_cannot_be_known_is_null_with_the_reason(function, reason):
    x = np.random.default_rng(7).random((3, 1000))
    share = explain(x, function(x[0]), cuts=[300])[0]["a"].share
    assert np.isnan(share.value) and share.reason == reason
