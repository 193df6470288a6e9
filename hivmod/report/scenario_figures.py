"""Figures of scenarios: by group, by year, and what drives them."""

from collections.abc import Iterator, Sequence

from hivmod.language import _
from hivmod.report import drawing
from hivmod.report.answers import Answer, Effect, chosen, shared_measures, spread
from hivmod.report.drawing import BLUE, COLOURS, DASHES, GREY, ORANGE, Picture, Row
from hivmod.report.fit_figures import scaled
from hivmod.report.results import Results, ScenarioResults
from hivmod.report.wording import labelled, percent

# Larger sweeps are complete in the tables.
_MOST_ROWS, _MOST_LINES = 12, 4


def _row(label: str, effect: Effect | None) -> Row:
    if effect is None:
        return Row(label, _("not asked for"), colour=GREY)
    colour = ORANGE if effect.is_change and effect.median > 0 else BLUE
    return Row(label, effect.texts()[0], effect.median, effect.low, effect.high, colour)


def _compared(
    name: str, found: Sequence[Answer], labels: Sequence[str], size: float
) -> Iterator[Picture]:
    columns: dict[str, Sequence[Row]] = {}
    for effects in shared_measures(found):
        first = next(filter(None, effects))
        columns[first.label] = list(map(_row, labels, effects))
    if columns:
        caption = _("Each dot is the middle estimate, and each bar its likely range.")
        yield drawing.picture(name, caption, drawing.intervals(columns, size)[0])


def impacts(results: Results, scenario: ScenarioResults) -> Iterator[Picture]:
    """One scenario is shown by population, and a sweep by its values."""
    found, name = chosen(scenario.answers, _MOST_ROWS), f"impacts-{scenario.name}"
    if len(found) != 1:
        yield from _compared(name, found, [f"{x.variant} ({x.period})" for x in found], 9)
    elif (one := found[0]).main:
        columns: dict[str, Sequence[Row]] = {
            x.label: [
                _row(results.label(who), one.effect(x.measure, who)) for who in one.by_population
            ]
            for x in one.main
        }
        caption = _("In each group, over {period}.", period=one.period)
        yield drawing.picture(name, caption, drawing.intervals(columns, 9)[0])


def differences(results: Results, scenario: ScenarioResults) -> Iterator[Picture]:
    if scenario.differences.empty:
        return
    kinds = scenario.differences.groupby(["population", "indicator"], sort=False)
    shown = spread(scenario.answers, _MOST_LINES)
    figure, panels = drawing.panels(len(kinds), 4 if len(kinds) > 2 else 2)
    for axes, ((who, indicator), own) in zip(panels, kinds, strict=True):
        scale, label = scaled(results.setting.model.indicators[indicator])
        handles = [
            drawing.band(
                axes,
                own[own["scenario"] == x.scenario],
                scale,
                COLOURS[i],
                DASHES[i],
                len(shown) == 1,
            )
            for i, x in enumerate(shown)
        ]
        axes.axhline(0, color=GREY, linewidth=0.6)
        drawing.title(axes, labelled(_("Difference"), label), results.label(who))
        drawing.over_time(axes, own["year"].min(), own["year"].max(), from_zero=False)
    if len(shown) > 1:
        drawing.legend(figure, handles, [x.variant for x in shown])
    caption = _("Each year: with the scenario, less without it, for the same draw.")
    yield drawing.picture(f"trajectories-{scenario.name}", caption, figure)


def drivers(results: Results, scenario: ScenarioResults) -> Iterator[Picture]:
    if not (scenario.answers and (one := scenario.answers[-1]).main):
        return
    if not (found := results.drivers_of(one, one.main[0])):
        return
    rows = [
        Row(
            x.meaning,
            percent(x.share),
            100 * x.share,
            0,
            100 * x.share,
            BLUE if x.enlarges else ORANGE,
        )
        for x in found
    ]
    figure, _panels = drawing.intervals({_("Share of the uncertainty (%)"): rows}, 9)
    caption = _(
        "What drives “{outcome}”, over {period}. A higher value enlarges that if blue, and "
        "shrinks it if orange. Parameters offset each other, so shares need not sum to 100%.",
        outcome="; ".join(filter(None, (one.main[0].label, one.variant))),
        period=one.period,
    )
    yield drawing.picture(f"drivers-{scenario.name}", caption, figure)
