"""Each scenario's answer, in a form that can be set beside the others' and said in a sentence."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hivmod.analysis.prior_sensitivity import DATA, PRIORS
from hivmod.findings import Phrase, text_of
from hivmod.inputs.options import FIRST_LOOK
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.settings import Setting
from hivmod.language import _
from hivmod.models.contract import Model
from hivmod.models.outcomes import Outcome, outcomes
from hivmod.report.wording import (
    labelled,
    outcome_label,
    percent,
    period_label,
    rough,
    title_text,
    with_minus,
    with_range,
)
from hivmod.store.record import Replayed, Variant

T = TypeVar("T")
NO_POSTERIOR = ("best fits", "all fits", "some fits")
# In people, per cent or points: a smaller difference is the arithmetic's.
_NOISE = 1e-4
# In per cent: a smaller change is shown as none.
_SLIGHT = 0.005
_LONGEST_TITLE = 110


def harms() -> dict[str, str]:
    """The counts of which less is better. Averted or extra, they are shown as one signed change."""
    return {
        "infections": _("new infections"),
        "deaths": _("HIV deaths"),
        "infant_infections": _("infant infections"),
        "dalys": _("years of healthy life lost"),
    }


class Effect(NamedTuple):
    outcome: Outcome
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, outcome: Outcome, impact: Any) -> "Effect":
        factor = (_sign(outcome) or 1) * (100 if outcome.unit == "proportion" else 1)
        values = [factor * x for x in (impact.median, impact.low, impact.high)]
        median, *ends = (0.0 if outcome.sign and abs(x) < _NOISE else x for x in values)
        return cls(outcome, median, *sorted(ends))

    @property
    def is_change(self) -> bool:
        return bool(_sign(self.outcome))

    @property
    def measure(self) -> tuple[str, str]:
        """Alike for effects that can share an axis."""
        return self.outcome.indicator if self.is_change else self.outcome.name, self.outcome.unit

    @property
    def _is_percent(self) -> bool:
        return self.outcome.unit in ("%", "proportion")

    def _is_slight(self, value: float) -> bool:
        return self.is_change and self._is_percent and abs(value) < _SLIGHT

    @property
    def label(self) -> str:
        if not self.is_change:
            return outcome_label(self.outcome)
        return (
            _("Change in {what}", what=harms()[self.outcome.indicator]) + " (%)" * self._is_percent
        )

    def texts(self, signed: bool = True) -> list[str]:
        """Median, low and high. Without signs, the ends run from the nearer to the farther."""
        values = [0.0 if self._is_slight(x) else x for x in (self.median, self.low, self.high)]
        if not signed:
            values = [abs(values[0]), *sorted(map(abs, values[1:]))]
        return [
            "+" * (signed and self.is_change and value > 1e-9)
            + with_minus(_("{number}%", number=text) if self._is_percent else text)
            for value, text in zip(values, rough(*values), strict=True)
        ]

    def clause(self, count: "Effect | None") -> str:
        """`count` is the same change in people."""
        if not self.is_change:
            label = self.label.removesuffix(" (%)")
            if self.outcome.name == self.outcome.indicator:
                label = _("{level}, under the scenario", level=label)
            return labelled(
                label if label[:2].isupper() else label[0].lower() + label[1:], self._about(True)
            )
        what, (_median, low, high) = harms()[self.outcome.indicator], self.texts()
        if max(-self.low, self.high) < 1e-9:
            return _("{what} do not change", what=what)
        if self._is_slight(max(-self.low, self.high)):
            return _("{what} hardly change", what=what)
        if self.low < 0 < self.high:
            return _(
                "{what} may rise or fall (likely {low} to {high})", what=what, low=low, high=high
            )
        amount = self._about(False)
        if count:
            amount = _("{share}, or {count} in all", share=amount, count=count.texts(False)[0])
        if self.high > 0:
            return _("{what} rise by {amount}", what=what, amount=amount)
        return _("{what} fall by {amount}", what=what, amount=amount)

    def _about(self, signed: bool) -> str:
        median, low, high = self.texts(signed)
        if low == high:
            return _("about {median}", median=median)
        return _("about {median} (likely {low} to {high})", median=median, low=low, high=high)

    def __str__(self) -> str:
        return with_range(*self.texts())


def _sign(outcome: Outcome) -> int:
    return outcome.sign if outcome.indicator in harms() and outcome.is_policy else 0


@dataclass(frozen=True)
class Answer:
    """One scenario, over its longest period."""

    setting: Setting
    file: str
    # As run.json holds them: of its file, and of itself.
    entry: Replayed
    details: Variant
    impacts: pd.DataFrame
    # The titles that hivmod made up itself, which can be translated.
    own_titles: Mapping[str, Phrase]

    @property
    def scenario(self) -> str:
        return str(self.impacts["scenario"].iloc[0])

    @property
    def title(self) -> str:
        return title_text(self.entry.title, self.own_titles)

    @property
    def variant(self) -> str:
        return text_of(self.details.words or self.details.variant)

    @property
    def name(self) -> str:
        """A long title gives way to what tells it from the file's other scenarios."""
        short = textwrap.shorten(self.title, _LONGEST_TITLE, placeholder="…")
        return short + f" ({self.variant})" * bool(self.variant)

    @property
    def scope(self) -> list[str]:
        """Whatever keeps it from being everyone's change from the baseline."""
        only = _("{who} only", who=self._who) * (self.population != self.setting.model.everyone)
        return list(filter(None, (only, self.against)))

    @property
    def _who(self) -> str:
        return _(self.setting.model.populations[self.population].label)

    @property
    def period(self) -> str:
        return period_label(*map(float, self.impacts[["start", "years"]].iloc[0]))

    @property
    def against(self) -> str:
        """Empty for the baseline."""
        if (name := self.details.comparator) == BASELINE:
            return ""
        return _(
            "Compared with: {name}",
            name=title_text(self.details.comparator_title or name, self.own_titles),
        )

    @cached_property
    def by_population(self) -> dict[str, list[Effect]]:
        """Changes come first, and shares before counts."""
        known, found = outcomes(self.setting.served), dict[str, dict[Any, Effect]]()
        for x in self.impacts.itertuples():
            if math.isfinite(x.median):
                effect = Effect.of(known[x.outcome], x)
                found.setdefault(x.population, {}).setdefault(effect.measure, effect)
        return {
            who: sorted(own.values(), key=lambda x: (not x.is_change, x.outcome.unit == "number"))
            for who, own in found.items()
        }

    @property
    def population(self) -> str:
        """The widest that it has."""
        known = (x for x in (self.setting.model.everyone, "all") if x in self.by_population)
        return next(known, next(iter(self.by_population), "all"))

    @property
    def effects(self) -> list[Effect]:
        return self.by_population.get(self.population, [])

    def effect(self, measure: tuple[str, str], who: str = "") -> Effect | None:
        own = self.by_population.get(who or self.population, ())
        return next((x for x in own if x.measure == measure), None)

    @property
    def main(self) -> list[Effect]:
        """Up to two, of different things."""
        changes = {x.outcome.indicator: x for x in reversed(self.effects) if x.is_change}
        return [x for x in self.effects if x in changes.values() or not changes][:2]

    def count_of(self, effect: Effect) -> Effect | None:
        is_share = effect.is_change and effect.outcome.unit != "number"
        return self.effect((effect.outcome.indicator, "number")) if is_share else None

    @property
    def basis(self) -> str:
        """Whether data or priors carry it; empty if the draws cannot tell."""
        return {
            DATA: _("This answer rests mostly on the data."),
            PRIORS: _("This answer rests mostly on assumptions (priors), not on data."),
        }.get(self.details.rests_on or "", "")

    @property
    def sentence(self) -> str:
        clauses = [x.clause(self.count_of(x)) for x in self.main] or [_("no outcome is defined")]
        model = self.setting.served
        read = [model.indicators.get(x.outcome.indicator) for x in self.main]
        is_summed = any(
            not x or (x.numerator in model.counters and not x.denominator) for x in read
        )
        when = _("Over {period}") if is_summed or not read else _("At the end of {period}")
        parts = [when.format(period=self.period)]
        if self.population != model.everyone:
            parts.append(_("counting “{who}” only", who=self._who))
        elif model.child_model:
            parts.append(_("in adults and children"))
        elif any(x.label in self.details.variant for x in model.populations.values()):
            parts.append(_("in the whole population"))
        return ", ".join([*parts, _("; ").join(clauses)]) + "."


def answers(
    setting: Setting,
    entries: Mapping[str, Replayed],
    impacts: pd.DataFrame,
    titles: Mapping[str, Phrase],
) -> list[Answer]:
    """`entries` are run.json's, by scenario file."""
    longest = impacts[impacts["years"] == impacts.groupby("scenario")["years"].transform("max")]
    own = dict(iter(longest.groupby("scenario")))
    return [
        Answer(setting, file, entry, details, own[name], titles)
        for file, entry in entries.items()
        for name, details in entry.variants.items()
        if name in own
    ]


def spread(items: Sequence[T], most: int) -> list[T]:
    """Evenly spaced, and always with the last."""
    places = np.linspace(len(items) - 1, 0, min(most, len(items))).round().astype(int)
    return [items[i] for i in places[::-1]]


def chosen(found: Sequence[Answer], most: int) -> list[Answer]:
    """The files asked about last, each with its share of the places."""
    files = list(dict.fromkeys(x.file for x in found))[-most:]
    own = {file: [x for x in found if x.file == file] for file in files}
    turns = (file for turn in range(most) for file in files if turn < len(own[file]))
    places = Counter(list(turns)[:most])
    return [x for file in files for x in _widest(own[file], places[file])]


def _widest(sweep: Sequence[Answer], most: int) -> list[Answer]:
    """Those that span its effects, the largest first among them; in the order written."""
    sizes = [x.main[0].median if x.main else 0.0 for x in sweep]
    order = sorted(range(len(sweep)), key=sizes.__getitem__, reverse=-min(sizes) > max(sizes))
    return [sweep[i] for i in sorted(spread(order, most))]


def shared_measures(found: Sequence[Answer]) -> Iterator[list[Effect | None]]:
    """For the two commonest main measures: each scenario's effect, where it has one."""
    for measure, _count in Counter(x.measure for one in found for x in one.main).most_common(2):
        yield [one.effect(measure) for one in found]


def likely_text(setting: Setting, kind: str) -> str:
    share = percent(setting.results.interval)
    if kind == FIRST_LOOK:
        return _(
            "“Likely” is the {share} range of a first look. It is approximate, and may be too "
            "narrow.",
            share=share,
        )
    if kind in NO_POSTERIOR:
        return _(
            "“Likely” covers {share} of the versions of the model that fit the data. It is no "
            "probability, and the true uncertainty may be wider.",
            share=share,
        )
    return _("“Likely” means a {share} chance, if the model's assumptions hold.", share=share)


def counted_text(model: Model) -> str:
    if model.child_model:
        return _("Adults and children are counted, unless said otherwise.")
    if model.ages:
        return _("Only people aged {ages} are counted.", ages=model.all_ages)
    return _("The model has no ages, and counts all of its people.")
