from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse.csgraph

import sampler
from sampler import InputError
from sampler.jobs.reading import read_study
from sampler.kinds.foodweb.columns import GAMMA, MU, PSI, TRAITS
from tests.runs import computed
from tests.sampler.kinds.foodweb.webs import accepted_webs, explicit_jacobian

pytestmark = pytest.mark.filterwarnings("ignore:Each predator.s weights", "ignore:Every species is")

NICHE = {"kind": "foodweb", "seed": 1, "connectance": 0.15}
WHOLE = NICHE | {"niche_model": "williams-martinez"}
EVERY_TERM = {
    "predation_share": [0.2, 1],
    "production_share": {"beta": [1, 4]},
    "elasticities": {"switching": [1, 2]},
}
LINKS = [
    ["snail", "alga", 0.6],
    ["snail", "moss", 0.4],
    ["midge", "alga", 1],
    ["newt", "snail", 0.3],
    ["newt", "midge", 0.7],
    ["pike", "newt", 0.9],
    ["pike", "pike", 0.1],
]


def pond(web=None, **job):
    web = {"edges": LINKS, "first": "predator"} | (web or {})
    return {"kind": "foodweb", "seed": 1, "samples": 30, "web": web, **job}


@pytest.mark.parametrize("terms", [{}, EVERY_TERM])
def test_the_jacobian_is_that_of_an_explicit_model(terms):
    webs = list(accepted_webs(read_study(NICHE | {"species": 12, "link_variation": 1} | terms), 30))
    assert any(web.flows.diagonal().any() for web in webs)
    for web in webs:
        expected = explicit_jacobian(web.flows, web.traits, web.turnovers)
        np.testing.assert_allclose(web.jacobian, expected, atol=1e-14)


def test_the_defaults_keep_the_rows_of_the_first_release():
    stored = Path(__file__).parents[3] / "formats/1/foodweb"
    rows, then = sampler.sample(stored / "job.json"), pd.read_parquet(stored / "samples")
    pd.testing.assert_frame_equal(rows, then, check_exact=False, rtol=1e-12)


@pytest.mark.parametrize(
    ("species", "samples"), [({"grid": [2, 13, 12]}, 50), (50, 100), ({"values": [100, 150]}, 3)]
)
def test_the_leading_eigenvalue_is_lapacks(species, samples):
    job = NICHE | {"species": species, "samples": samples, "connectance": 0.25}
    rows, webs = sampler.sample(job), list(accepted_webs(study := read_study(job), study.total))
    assert webs
    for web in webs:
        expected, row = (
            np.sort_complex(scipy.linalg.eigvals(web.jacobian))[-1],
            rows.iloc[web.sample],
        )
        assert complex(row.leading_real, row.leading_imag) == pytest.approx(expected, abs=1e-10)
        assert row.stable == (expected.real < 0)


def test_structure_and_status_agree_with_scipys_graphs():
    job = NICHE | {"species": 10, "samples": 150, "link_variation": 0.5}
    rows = sampler.sample(job)
    assert rows.status.nunique() == 3
    for (_, row), web in zip(rows.iterrows(), read_study(job).webs(range(150)), strict=True):
        eats = web.flows > 0
        chains = scipy.sparse.csgraph.shortest_path(eats, unweighted=True)[:, ~eats.any(axis=1)]
        chains = chains.min(axis=1, initial=np.inf)
        is_connected = scipy.sparse.csgraph.connected_components(eats)[0] == 1
        fed = "unfed" if np.isinf(chains).any() else "accepted"
        assert row.status == (fed if is_connected else "disconnected")
        if row.status == "accepted":
            spreads = (eats.sum(axis=1), eats.sum(axis=0), web.flows[eats])
            expected = [eats.sum(), 1 - eats.any(axis=0).mean(), chains.mean()]
            found = [row.links, row.top_share, row.mean_chain_length, *row.filter(like="_spread")]
            assert found == pytest.approx([*expected, *(v.std() / v.mean() for v in spreads)])


def test_stability_falls_with_size_and_connectance():
    grids = {"species": {"grid": [10, 30, 3]}, "connectance": {"grid": [0.1, 0.3, 3]}}
    rows = sampler.sample(NICHE | grids | {"samples": 2000})
    np.testing.assert_allclose(
        rows.groupby("connectance").realized_connectance.mean(), [0.1, 0.2, 0.3], rtol=0.02
    )
    for name in grids:
        assert (rows.groupby(name).stable.mean().diff().dropna() < 0).all()


@pytest.mark.parametrize(("species", "stable_share"), [(10, 0.67), (20, 0.14)])
def test_williams_and_martinezs_whole_procedure(species, stable_share):
    """The shares are from an independent version in NumPy, to within about 0.03."""
    job = WHOLE | {"species": species, "connectance": 0.1, "samples": 2000}
    rows = sampler.sample(job)
    assert set(rows.status) == {"accepted"}
    assert (abs(rows.realized_connectance / 0.1 - 1) <= 0.03).all()
    assert rows.stable.mean() == pytest.approx(stable_share, abs=0.04)
    for web in accepted_webs(read_study(job), 50):
        assert not web.flows[web.turnovers.argmax()].any()
        assert len(np.unique(np.hstack([web.flows, web.flows.T]), axis=0)) == species


def test_a_connectance_that_no_connected_web_has_is_said_to_be_unmatched():
    rows = sampler.sample(WHOLE | {"species": 6, "connectance": 0.05, "samples": 2})
    assert set(rows.status) == {"unmatched"}


def test_elasticities_and_the_mass_ratio_take_every_form():
    forms = {"phi": 0.25, "gamma": {"values": [0.6, 1.4]}, "psi": {"normal": [1, 0.1]}}
    job = pond(elasticities=forms | {"mu": "2*psi"}, mass_ratio={"loguniform": [2, 100]})
    rows = sampler.sample(job)
    assert list(rows.gamma[:2]) == [0.6, 1.4] and rows.mean_phi.to_numpy() == pytest.approx(0.25)
    webs = list(accepted_webs(read_study(job), len(rows)))
    assert np.std([web.traits[PSI] for web in webs], axis=1).mean() == pytest.approx(
        0.09, abs=0.015
    )
    for web, row in zip(webs, rows.itertuples(), strict=True):
        assert set(web.traits[GAMMA]) == {row.gamma}
        assert list(web.traits[MU]) == list(2 * web.traits[PSI])
        assert web.turnovers[1] == pytest.approx(row.mass_ratio**-0.25)  # the midge's
    table = sampler.sample(pond(table={"csv": "gamma,mass_ratio\n0.6,10\n1.4,20"}, samples=1))
    assert table.mean_gamma.to_numpy() == pytest.approx([0.6, 1.4])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"predation_share": [0, 2]}, "predation_share: must lie from 0 to 1"),
        ({"elasticities": {"mu": {"normal": [100, 5]}}}, "elasticities.mu: must lie"),
        ({"elasticities": {"mu": "Psi"}}, "elasticities.mu: .*did you mean 'psi'"),
        ({"predation_share": "gamma"}, "its expression gives"),
        ({"mass_ratio": "1/species"}, "mass_ratio: must lie from 1"),
        ({"niche_model": "williams-martinez"}, "niche_model: is for drawn webs"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(InputError, match=message):
        sampler.sample(pond(**changes))


def test_an_expression_is_held_to_its_bounds_in_each_sample():
    sweep = {"link_variation": {"grid": [0, 2, 3]}, "mass_ratio": "20*(link_variation - 1)^2"}
    rows = sampler.sample(pond(samples=1, **sweep))
    assert list(rows.status) == ["accepted", "invalid", "accepted"]
    assert list(rows.stable.isna()) == list(rows.leading_real.isna()) == [False, True, False]
    assert sampler.plot_sample(rows, 1).get_suptitle().startswith("Sample 1:")


def test_a_web_is_invalid_if_any_of_its_own_species_has_a_trait_out_of_bounds():
    """Each species' share exceeds 1 with a chance of 0.05."""
    job = NICHE | {"species": {"values": [4, 20]}, "predation_share": "phi/0.95", "samples": 2000}
    shares = sampler.sample(job).eval("status == 'invalid'").to_numpy().reshape(-1, 2).mean(axis=0)
    assert shares == pytest.approx([1 - 0.95**4, 1 - 0.95**20], abs=0.035)


def test_nodes_give_species_their_own_values_and_turn_diets_into_flows():
    nodes = "name,mass,biomass,consumption,gamma\nalga,1,50,,\nmoss,1,9,,\nmidge,16,1,30,0.7\n"
    nodes += "snail,81,20,3,\nnewt,625,2,4,\npike,10000,1,2,"
    study = read_study(pond({"nodes": nodes, "weights_are": "diets"}))
    assert study.own.names == ["alga", "midge", "moss", "newt", "pike", "snail"]
    first, second = accepted_webs(study, 2)
    assert first.turnovers == pytest.approx([1, 1 / 2, 1, 1 / 5, 1 / 10, 1 / 3])
    assert first.traits[GAMMA, 1] == second.traits[GAMMA, 1] == 0.7
    assert first.traits[GAMMA, 3] != second.traits[GAMMA, 3]
    # Algae are all of the midge's diet and less of the snail's, yet snails eat more of them.
    assert first.flows[[1, 5], 0] == pytest.approx([1 * 30, 0.6 * 20 * 3])


def test_flows_over_biomasses_are_turnovers():
    nodes = "name,biomass\nalga,1.6\nmoss,4\nmidge,2\nsnail,5\nnewt,10\npike,100"
    (web,) = accepted_webs(read_study(pond({"nodes": nodes, "weights_are": "flows"})), 1)
    assert web.turnovers == pytest.approx([1, 0.5, 0.1, 0.1, 0.01, 0.2])


def test_species_that_eat_only_one_another_grow_as_producers():
    study = read_study(pond({"edges": [*LINKS, ["alga", "alga", 1]]}))
    assert any("No chain leads from a producer to 'alga'" in each for each in study.warnings())
    assert list(study.own.levels[:2]) == pytest.approx([1, 2])
    assert len(list(accepted_webs(study, 3))) == 3


def test_the_species_figures_match_finite_differences():
    job = pond(samples=1, **EVERY_TERM)
    (web,), table = accepted_webs(read_study(job), 1), sampler.species(sampler.sample(job))

    def leading(traits=web.traits, added=0):
        values = np.linalg.eigvals(explicit_jacobian(web.flows, traits, web.turnovers) + added)
        return np.sort_complex(values)[-1]

    steps = 1e-6 * np.eye(6)
    for row, name in enumerate(TRAITS[:5]):
        changes = np.eye(len(TRAITS))[row][:, None] * steps[:, None]
        slopes = [(leading(web.traits + c) - leading(web.traits - c)).real / 2e-6 for c in changes]
        np.testing.assert_allclose(table[f"effect_of_{name}"], slopes, atol=1e-8)
    # A species' part is how far the eigenvalue follows its own entry of the Jacobian.
    parts = np.abs([leading(added=np.diag(each)) - leading(added=-np.diag(each)) for each in steps])
    np.testing.assert_allclose(table.participation, parts / parts.sum(), atol=1e-7)
    assert list(table.trophic_level) == pytest.approx([1, 2, 1, 3, 3 + 1 / 0.9, 2])


def test_sensitivity_and_influence_bound_the_response_to_a_press():
    rows = sampler.sample(job := pond(**EVERY_TERM))
    chosen = rows[rows.stable].iloc[:1]
    table, (web,) = sampler.species(chosen), read_study(job).webs(chosen["sample"])
    values, left, right = scipy.linalg.eig(web.jacobian, left=True)
    left = left / np.sum(left.conj() * right, axis=0).conj()
    np.testing.assert_allclose(np.exp(table.sensitivity), np.abs(right / values).sum(axis=1))
    np.testing.assert_allclose(np.exp(table.influence), np.abs(left / values).sum(axis=1))
    response = np.abs(np.linalg.inv(explicit_jacobian(web.flows, web.traits, web.turnovers)))
    assert (response.max(axis=0) <= np.exp(table.influence) * (1 + 1e-9)).all()


def test_a_web_that_is_never_stable_still_says_which_species_matter(tmp_path):
    nodes = "name,phi\nmoss,5"
    summary = computed(pond({"nodes": nodes}), tmp_path)
    assert not summary.stable and any("predation_share" in note for note in summary.notes)
    assert any("6 species" in note for note in summary.notes)
    table = sampler.species(tmp_path)
    assert table.participation.idxmax() == table.effect_of_phi.idxmax() == "moss"
    assert table.sensitivity.isna().all() and set(table.stable_draws) == {0}
    assert {"the-web", "which-species-matter"} <= set(sampler.figures(tmp_path))


def test_only_a_users_web_has_species():
    with pytest.raises(InputError, match="give your own web"):
        sampler.species(sampler.sample(NICHE | {"species": 5, "samples": 9}))


def test_link_variation_destabilises_although_small_webs_with_varied_diets_are_more_stable():
    job = WHOLE | {"species": 10, "connectance": 0.1, "samples": 3000}
    even, varied = (sampler.sample(job | {"link_variation": each}).stable for each in (0, 1))
    assert even.mean() - varied.mean() > 0.05
    spreads = []
    for web in read_study(job | {"link_variation": 1}).webs(range(len(varied))):
        diets = (web.flows / np.maximum(web.flows.sum(axis=1, keepdims=True), 1e-300))[
            web.flows > 0
        ]
        spreads.append(diets.std() / diets.mean())
    assert np.corrcoef(spreads, varied.astype(float))[0, 1] > 0.05
