"""What makes a figure, a table or a terminal's page fit to be read."""

import itertools

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import sampler
from api.cli.summary import describe
from sampler.analysis import drawing
from sampler.analysis.presentation import presentation_of
from sampler.analysis.results import Results
from sampler.core.symbols import symbol_of
from sampler.report.sections import all_sections, summary_of

LONG = "carrying_capacity_of_the_prey"
ENSEMBLE = {
    "kind": "steady",
    "samples": 300,
    "seed": 1,
    "model": {"jacobian": [[f"-{LONG}*r"]]},
    "parameters": {LONG: {"loguniform": [1, 9]}, "r": 0.25},
}


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("k2", "k_{2}"),
        ("beta_x", r"\beta_{x}"),
        ("share_d_x", r"\mathrm{share}_{d,x}"),
        ("K_prey", r"K_{\mathrm{prey}}"),
        ("ω_0", r"\omega_{0}"),
        ("Δ", r"\Delta"),
        ("σ_Ω", r"\sigma_{\Omega}"),
        ("mean_chain_length", ""),
        ("猎物_1", ""),
    ],
)
def test_symbols_are_typeset_and_words_are_not(name, tex):
    assert symbol_of(name) == tex


def test_every_greek_letter_can_be_drawn():
    letters = map(chr, range(ord("Α"), ord("ω") + 1))
    assert MathTextParser("path").parse(f"${' '.join(map(symbol_of, letters))}$").width > 100


@pytest.mark.parametrize(
    "ends", [(2, 2.3), (1, 4), (0.5, 9), (0.6, 60), (3, 900), (1e-4, 1), (2e5, 9e5), (1e-200, 1e3)]
)
def test_a_short_log_axis_has_several_labels_that_are_true_and_apart(ends):
    figure, (axes,) = drawing.panels(1, size=(2.6, 2))
    axes.set(xscale="log", xlim=ends)
    figure.draw_without_rendering()
    labels = [t for t in axes.get_xticklabels(which="both") if t.get_text()]
    shown = [t for t in labels if ends[0] <= t.get_position()[0] <= ends[1]]
    assert len(shown) >= 2
    boxes = [label.get_window_extent() for label in shown]
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
    for label in (each for each in shown if "$" not in each.get_text()):
        assert float(label.get_text()) == pytest.approx(label.get_position()[0])


def test_a_samples_figure_gives_its_parameters():
    rows = sampler.sample(ENSEMBLE)
    caption = sampler.plot_sample(rows, 7).get_supxlabel()
    assert f"carrying capacity of the prey = {rows[LONG][7]:.4g}" in caption
    assert "$r$ = 0.25" in caption


def test_figures_come_before_algebra_and_no_column_repeats_no_samples():
    results = Results.of(sampler.sample(ENSEMBLE))
    sections = list(all_sections(results, presentation_of(results)))
    assert max(i for i, s in enumerate(sections) if s.figure) < min(
        i for i, s in enumerate(sections) if s.code
    )
    moments = sections[-1]
    assert moments.text == "None of them is unstable."
    shown = moments.table.dropna(axis=1, how="all")
    assert list(shown) == ["stable count", "stable mean", "stable variance"]


def test_terminal_columns_stay_apart():
    job = ENSEMBLE | {"samples": 1, "parameters": {LONG: "-r", "r": 0.25}}
    lines = describe(summary_of(Results.of(sampler.sample(job))), "").splitlines()
    assert [LONG, "-0.25"] in [line.split() for line in lines]


def test_a_steady_diagram_has_the_branch_without_any_population():
    figure = sampler.figures(sampler.sample("allee-fold"))["along-k"]
    (extinct,) = (line for line in figure.axes[0].lines if not np.any(line.get_ydata()))
    assert extinct.get_linestyle() == "-"
    assert extinct.get_xdata().min() <= 0.02 and extinct.get_xdata().max() >= 0.6


@pytest.mark.slow
def test_a_forced_cycle_is_drawn_beside_its_forcing():
    rows = sampler.sample("solar-forcing")
    times, forcing = (
        sampler.figures(rows)["the-forcing-and-the-response"].axes[1].lines[0].get_data()
    )
    expected = -rows.a[0] * rows.n_mean[0] * 350 * np.cos(rows.omega[0] * times)
    np.testing.assert_allclose(forcing, expected, atol=1e-6)


def test_spectra_begin_with_the_variables_and_a_sweep_shows_its_orbits():
    rows = sampler.sample("rosenzweig-macarthur")
    for axes, name in zip(sampler.figures(rows)["its-spectra"].axes, "XY", strict=False):
        assert axes.patches[0].get_height() == pytest.approx(rows[f"{name}_mean"][0])
    job = rows.attrs["job"]
    rows = sampler.sample(job | {"parameters": job["parameters"] | {"k2": {"values": [0.3, 0.5]}}})
    orbits = sampler.figures(rows)["orbits-along-the-sweep"].axes[0].lines
    np.testing.assert_allclose([line.get_xdata().max() for line in orbits], rows.X_max)
