"""The figures of the fates, with which most reports begin."""

from collections.abc import Iterator

from sampler.analysis.fate_plots import plot_fates
from sampler.analysis.outcomes import outcomes_of
from sampler.analysis.presentation import Section
from sampler.analysis.results import Results
from sampler.report.causes import named_drivers, worth_explaining
from sampler.statistics.targets import parameters_of, treatments_of

# A sweep that draws nothing has one fate at each point, and needs only these inches.
_HEIGHT_OF_A_STRIP = 2.2


def fate_sections(results: Results) -> Iterator[Section]:
    tally = results.whole_tally
    if len(tally.fates) == 1 or not tally.excerpt.rows or not (names := _leading(results)):
        return
    swept = {column.name for column in treatments_of(results.study)}
    is_exact = not results.study.is_random and swept <= set(names)
    colours = "Each colour is what became of a sample."
    if tally.fates:
        colours = "Each colour is what the model settles to, and whom it loses."
    if len(names) == 2:
        text = colours
        if not is_exact:
            text += " The fates share each cell's area as they share its samples,"
            text += " while all else varies."
        text += f' In Python, sampler.plot_fates(run, "{names[0]}", "{names[1]}") draws this.'
        yield Section(f"Fates over {names[0]} and {names[1]}", text, plot_fates(results, *names))
    if len(names) == 1 or not is_exact:
        text = f'{colours} In Python, sampler.plot_fates(run, "{names[0]}") draws this.'
        figure = plot_fates(results, names[0])
        if is_exact:
            figure.set_figheight(_HEIGHT_OF_A_STRIP)
        yield Section(f"Fates along {names[0]}", text, figure, repeats_headline=is_exact)


def _leading(results: Results) -> list[str]:
    """The two parameters that decide most: those that are swept, and then the strongest drivers."""
    study, tally = results.study, results.whole_tally
    swept = [column.name for column in treatments_of(study)]
    shares = {column.name: 0.0 for column in parameters_of(study) if column.name not in swept}
    verdicts = [each for each in outcomes_of(study, tally) if each.target.is_indicator]
    for outcome in worth_explaining(verdicts if shares else []):
        # An outcome counts by its variance, so that a rare one does not choose the axes.
        variance = outcome.mean.value * (1 - outcome.mean.value)
        for name, driver in named_drivers(outcome).items():
            if name in shares:
                shares[name] += variance * driver.share.value
        for names, (share, is_sure) in outcome.strongest_pairs.items():
            if is_sure:
                for name in set(names) & set(shares):
                    shares[name] += variance * share.value / 2
    strongest = [name for name in sorted(shares, key=lambda name: -shares[name]) if shares[name]]
    if swept or strongest:
        return [*swept, *strongest][:2]
    # A job that varies only a few parameters is worth a look even if none is sure.
    return list(shares) if len(shares) <= 2 and tally.fates else []
