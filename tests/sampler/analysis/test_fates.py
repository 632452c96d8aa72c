"""The figure of the fates, read back and set against the rows and against closed forms."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex

import sampler
from sampler.analysis.results import Results
from sampler.report.excerpts import lead_of
from tests import drawn
from tests.runs import computed

PREDATOR_AND_PREY = {
    "equations": {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"},
    "start": {"N": 1, "P": 1},
}
DRAWN = {
    "kind": "cycle",
    "seed": 1,
    "samples": 1200,
    "model": PREDATOR_AND_PREY,
    "parameters": {"K": {"uniform": [0.5, 6]}, "m": {"uniform": [0.2, 0.8]}},
}


def rectangles(figure):
    """Each one's corners and label, in the order of drawing. All colours must be in the legend."""
    (legend,) = figure.legends
    labels = {to_hex(patch.get_facecolor()): patch.get_label() for patch in legend.get_patches()}
    for collection in figure.axes[0].collections:
        if isinstance(collection, PolyCollection) and not collection.get_hatch():
            colours = np.broadcast_to(collection.get_facecolor(), (len(collection.get_paths()), 4))
            for path, colour in zip(collection.get_paths(), colours, strict=True):
                yield path.vertices.min(axis=0), path.vertices.max(axis=0), labels[to_hex(colour)]


def curves(figure):
    """The points of all solid lines, and those of the others."""
    lines = [each for each in figure.axes[0].collections if isinstance(each, LineCollection)]
    return {each.get_linestyle()[0][1] is None: np.vstack(each.get_segments()) for each in lines}


@pytest.mark.parametrize("store", ["rows", "summary"])
def test_bars_and_cells_show_the_shares_of_their_rows(tmp_path, store):
    computed(DRAWN | {"store": store}, tmp_path)
    rows = sampler.sample(DRAWN)
    bars = list(rectangles(sampler.plot_fates(tmp_path, "K")))
    assert {fate for *_, fate in bars} == set(rows.fate)
    for low, high, fate in bars:
        inside = rows.fate[rows.K.between(low[0] - 1e-9, high[0] + 1e-9)]
        assert high[1] - low[1] == pytest.approx((inside == fate).mean())

    figure, cells = sampler.plot_fates(tmp_path, "K", "m"), {}
    for low, high, fate in rectangles(figure):
        cells.setdefault(tuple((low + high).round(9)), []).append((low, high, fate))
    for nested in cells.values():
        (low, high, _), areas = nested[0], [np.prod(high - low) for low, high, _ in nested]
        places = rows[["K", "m"]]
        inside = rows.fate[((places >= low - 1e-9) & (places <= high + 1e-9)).all(axis=1)]
        shown = dict(
            zip([fate for *_, fate in nested], -np.diff([*areas, 0]) / areas[0], strict=True)
        )
        assert shown == pytest.approx(inside.value_counts(normalize=True).to_dict())
    drawn.check_legends_cover_nothing(figure)
    assert lead_of(Results.of(tmp_path))["figure"]["title"].startswith("Fates over")


def test_a_cell_with_few_samples_is_hatched():
    rows = sampler.sample(DRAWN)
    for some, is_hatched in ((rows, False), (rows[:60], True)):
        collections = sampler.plot_fates(some, "K", "m").axes[0].collections
        assert any(each.get_hatch() for each in collections) == is_hatched


def test_the_boundaries_over_two_grids_are_the_closed_forms():
    parameters = {"K": {"loggrid": [0.4, 8, 9]}, "m": {"grid": [0.21, 0.8, 7]}}
    rows = sampler.sample(DRAWN | {"samples": 1, "parameters": parameters})
    found = curves(sampler.plot_fates(rows, "K", "m"))
    for is_solid, curve in ((True, lambda m: m / (1 - m)), (False, lambda m: (1 + m) / (1 - m))):
        k, m = found[is_solid].T
        assert len(k) >= 9 and list(k) == pytest.approx(curve(m), rel=1e-3)


def test_an_invasion_of_a_cycle_is_located_and_a_change_of_basin_is_not():
    """The mean of x² on the unit circle is ½, so Z invades where a/2 exceeds d."""
    circle = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "Z": "Z*(a*x^2 - d - Z)"}
    job = {"kind": "cycle", "model": {"equations": circle, "start": {"x": 1, "y": 0.5, "Z": 1}}}
    grids = {"a": {"grid": [0.5, 2, 5]}, "d": {"grid": [0.33, 0.9, 4]}}
    a, d = curves(sampler.plot_fates(sampler.sample(job | {"parameters": grids}), "a", "d"))[True].T
    assert len(a) >= 4 and list(a / 2) == pytest.approx(d, rel=1e-3)

    rivals = {"A": "A*(1 - A - 2*B)", "B": "B*(1 - B - 2*A)"}
    job = {"kind": "cycle", "model": {"equations": rivals, "start": {"A": "a", "B": "d"}}}
    assert not curves(sampler.plot_fates(sampler.sample(job | {"parameters": grids}), "a", "d"))


@pytest.mark.parametrize(
    ("job", "fates"),
    [
        (DRAWN | {"kind": "steady"}, {"stable", "unstable", "no state with every population"}),
        (
            {
                "kind": "noise",
                "seed": 1,
                "samples": 200,
                "horizon": 3,
                "model": {"equations": {"X": "K*X"}, "start": {"X": 1}, "noise": {"X": "sqrt(X)"}},
                "parameters": {"K": {"normal": [0, 1]}},
            },
            {"survives", "dies out"},
        ),
    ],
)
def test_a_job_without_regimes_has_its_verdicts_for_fates(job, fates):
    assert {fate for *_, fate in rectangles(sampler.plot_fates(sampler.sample(job), "K"))} == fates
