"""The `foodweb` study in a report."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sampler.analysis import drawing, figures, tables
from sampler.analysis.binning import bin_two
from sampler.analysis.presentation import Section
from sampler.analysis.species import species
from sampler.core.errors import quote
from sampler.core.study import ACCEPTED
from sampler.kinds.foodweb.columns import ELASTICITIES
from sampler.kinds.foodweb.drawing import draw_web, species_figure
from sampler.kinds.foodweb.own_web import trophic_levels
from sampler.kinds.foodweb.study import FoodWebStudy
from sampler.kinds.shared.figures import draw_eigenvalues
from sampler.kinds.shared.presentation import ModelPresentation

_MOST_NAMED, _MOST_CURVES = 3, 7


class FoodWebPresentation(ModelPresentation[FoodWebStudy]):
    leads = True

    @cached_property
    def _species(self) -> pd.DataFrame:
        return species(self.results)

    def verdict(self) -> list[str]:
        if not self.study.own or self._species.participation.isna().all():
            return []
        table = self._species
        leaders = table.participation.nlargest(_MOST_NAMED)
        named = ", ".join(f"{quote(name)} ({part:.0%})" for name, part in leaders.items())
        effects = table[[f"effect_of_{name}" for name in ELASTICITIES]].stack()
        name, column = effects.abs().idxmax()
        change = "lowering" if effects[name, column] > 0 else "raising"
        return [
            "The leading eigenvalue decides stability. The species with the largest parts in it "
            f"are {named}.",
            f"Of all single changes, {change} {column.removeprefix('effect_of_')} of {quote(name)} "
            "does most for stability.",
        ]

    def sections(self) -> Iterator[Section]:
        yield from self._along_the_sweep()
        if not ((own := self.study.own) and self.study.spec.web):
            return
        table, (figure, (axes,)) = self._species, drawing.panels(1, size=(8.5, 4.8))
        draw_web(axes, own.weights, own.levels, own.names, table.participation.to_numpy())
        text = "Larger dots are species with a larger part in the leading eigenvalue."
        yield Section("The web", " ".join([*self.study.spec.web.account, text]), figure)
        draws, stable = table.draws.iloc[0], table.stable_draws.iloc[0]
        text = f"Means over {draws:,} draws, stable or not. " + (
            f"Sensitivity and influence are means over {stable:,} stable draws."
            if stable
            else "No draw is stable, so there is no steady state whose sensitivity to a lasting "
            "push could be told. The figures say where the instability sits, and what lessens it."
        )
        shown = table.drop(columns=["draws", "stable_draws"]).dropna(axis=1, how="all")
        shown = (
            shown.sort_values("participation", ascending=False)
            if "participation" in shown
            else shown
        )
        shown = shown.rename(columns=lambda name: name.replace("_", " "))
        yield Section("Which species matter", text, species_figure(table), shown)

    def _along_the_sweep(self) -> Iterator[Section]:
        names = [column.name for column in self.grids]
        if not (names and self.results.tally.statuses[ACCEPTED]):
            return
        if len(names) == 1:
            yield Section("Along the sweep", figure=figures.plot_stable_share(self.results, names))
            return
        # Rejection differs between grid points, so a share over the whole other grid would mislead.
        figure, panels = drawing.panels(2, size=(4.9, 3.2))
        for axes, (x, other) in zip(panels, (names[:2], names[1::-1]), strict=True):
            binned = bin_two(self.results, other, x, 256)
            table = tables.share_table(self.results, None, binned)
            table = table[["share", "low", "high"]].to_numpy(float)
            curves = list(
                zip(binned.centres(0), table.reshape(*binned.counts.shape[1:], 3), strict=True)
            )
            for index, (value, curve) in enumerate(curves[:: -(-len(curves) // _MOST_CURVES)]):
                style = drawing.line_style(index)
                axes.plot(binned.centres(1), curve[:, 0], marker=".", label=f"{value:.3g}", **style)
                axes.fill_between(
                    binned.centres(1), *curve.T[1:], color=style["color"], alpha=0.2, lw=0
                )
            axes.set(xlabel=drawing.label_of_name(x), ylabel="stable share")
            axes.legend(
                title=drawing.label_of_name(other),
                frameon=False,
                loc="center left",
                bbox_to_anchor=(1, 0.5),
            )
        yield Section("Along the sweep", "Bands are 95% intervals.", figure)

    def caveats(self) -> list[str]:
        tally = self.results.tally
        caveats = ["The results hold for the ranges that this job gives the elasticities."]
        if unmatched := tally.statuses.get("unmatched"):
            caveats.append(f"{unmatched:,} samples found no connected web of their connectance.")
        elif rejected := tally.statuses["disconnected"] + tally.statuses["unfed"]:
            caveats.append(
                f"{rejected / tally.samples:.1%} of the webs were rejected, as disconnected or as "
                "having a species that no producer feeds. Small and sparse webs are rejected most, "
                'so the rest are denser than was asked for; niche_model = "williams-martinez" '
                "avoids that."
            )
        return caveats

    def draw_sample(self, rows: pd.DataFrame) -> Figure:
        row, own = rows.iloc[0], self.study.own
        (web,) = self.study.webs([int(row["sample"])])
        figure, (links, spectrum) = drawing.panels(2, size=(4.8, 3.4))
        levels = own.levels if own else trophic_levels(web.flows)
        draw_web(links, web.flows, levels, own.names if own else ())
        if row.status == ACCEPTED:
            draw_eigenvalues(spectrum, np.linalg.eigvals(web.jacobian))
        else:
            spectrum.remove()
        figure.suptitle(drawing.title_of(row))
        return figure
