"""How far the leading answers move under other priors, and other assumptions about the future."""

from hivmod.analysis.alternatives import AS_FITTED
from hivmod.analysis.impacts import KEYS
from hivmod.language import _
from hivmod.report.answers import Answer, Effect
from hivmod.report.results import Results
from hivmod.report.wording import Grid, percent

_MOST_ROWS = 40


def alternatives(results: Results) -> Grid | None:
    if (table := results.alternatives).empty:
        return None
    names = list(dict.fromkeys(table["assumption"]))
    rows = [
        [letter, f"{effect.label}, {one.period}", *(_under(results, one, effect, x) for x in names)]
        for letter, one in results.lettered
        if one.scenario in set(table["scenario"])
        for effect in one.main
    ]
    header = [_("As above") if x == AS_FITTED else _(x) for x in names]
    return Grid([_("Scenario"), _("Outcome"), *header], rows, 2)


def _under(results: Results, answer: Answer, effect: Effect, assumption: str) -> str:
    own = answer.impacts[answer.impacts["outcome"] == effect.outcome.name]
    found = results.alternatives.merge(own[own["population"] == answer.population][KEYS])
    rows = found[found["assumption"] == assumption].dropna(subset="median").itertuples()
    return next((str(Effect.of(effect.outcome, x)) for x in rows), _("not worked out"))


def prior_shifts(results: Results) -> Grid | None:
    rows = [[x.name, x.basis, _shift(x.details.prior_shift)] for x in results.answers if x.basis]
    header = [_("Scenario"), _("Data or priors?"), _("Other priors could move it by")]
    return Grid(header, rows[-_MOST_ROWS:], 2) if rows else None


def _shift(share: float | None) -> str:
    if share is None:
        return _("not worked out")
    return percent(share) if share <= 1 else _("over {share}", share=percent(1))
