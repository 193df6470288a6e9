"""What a scenario reports: its `[results]`, with their defaults."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, Field

from hivmod.errors import unknown
from hivmod.findings import Finding, warning
from hivmod.inputs.change_schema import Date, DateThrough, Names, listed
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.language import date_text
from hivmod.models.data import Positive, Section
from hivmod.models.outcomes import Outcome, applies, outcomes
from hivmod.reading.documents import Document
from hivmod.reading.vocabulary import meant

_USUAL_OUTCOMES = (
    "infections_averted",
    "infections_averted_pct",
    "deaths_averted",
    "deaths_averted_pct",
)
_USUAL_YEARS = (1, 5, 10)


class Asked(Section):
    start: Date | None = None
    end: DateThrough | None = None
    years: (
        Annotated[
            tuple[Positive, ...], BeforeValidator(listed), Field(min_length=1, max_length=100)
        ]
        | None
    ) = None
    outcomes: Names | None = None
    populations: Names | None = None
    # A file that it names is already folded in.
    health: Document = Field(default_factory=dict)


def periods_of(
    setting: Setting, results: Asked, changes: Sequence[Change]
) -> tuple[tuple[float, float], ...]:
    if results.start is None and not changes:
        raise ValueError("there is no [[change]], and no start under [results].")
    start = min(change.start for change in changes) if results.start is None else results.start
    first, horizon = setting.years.start, setting.years.stop
    if setting.model.is_discrete:
        given = (results.start or 0, results.end or 0, *(results.years or ()))
        if not all(float(x).is_integer() for x in given):
            raise ValueError("results: this model gives whole calendar years only.")
        start = float(math.floor(start))
    lengths = results.years or [min(length, horizon - start) for length in _USUAL_YEARS]
    if results.end is not None:
        if results.years:
            raise ValueError("results: give end or years, not both.")
        if results.end <= start:
            raise ValueError(f"results: end is not after their start, {date_text(start)}.")
        lengths = [results.end - start]
    elif first <= max(lengths) <= horizon:
        raise ValueError(f"results: years are lengths, not dates; write end = {max(lengths):g}.")
    if not first <= start < horizon or round(start + max(lengths), 8) > horizon:
        raise ValueError(
            f"results: {start:g} to {start + max(lengths):g} is not within the simulated years "
            f"({first} to the end of {horizon - 1}). Shorten them, or raise the setting's "
            "last_year."
        )
    return tuple((start, round(start + length, 8)) for length in sorted(set(lengths)))


def outcomes_of(
    setting: Setting, results: Asked, changes: Sequence[Change], warnings: list[Finding]
) -> tuple[Outcome, ...]:
    """Those asked for, less counts where the setting has none. `name?` is optional."""
    known = outcomes(setting.served)
    took = (name for x in changes if not x.is_neutral for name in x.lever.outcomes)
    written = results.outcomes or [
        f"{name}?" for name in (*_USUAL_OUTCOMES, *setting.model.usual_outcomes, *took)
    ]
    chosen, hidden = {}, []
    for text in written:
        name, is_needed = meant(text.rstrip("?"), known), not text.endswith("?")
        if name is None:
            if is_needed:
                raise ValueError(
                    f"results.outcomes: for this model, {unknown('outcome', text, known)}"
                )
        elif setting.results.counts or known[name].unit != "number":
            chosen[name] = known[name]
        elif is_needed:
            hidden.append(name)
    if not chosen:
        why = ", as its results.counts is false" if hidden else ""
        raise ValueError(f"results.outcomes: {setting.title} has none of these outcomes{why}.")
    if hidden:
        warnings.append(warning("counts-hidden", outcomes=hidden))
    return tuple(chosen.values())


def with_outcomes(
    setting: Setting, results: Asked, chosen: Sequence[Outcome], populations: Sequence[str]
) -> list[str]:
    """The populations that have any of the outcomes. Raises ValueError if one that was named, or a
    named outcome, would be left out."""
    model = setting.served
    found = [who for who in populations if any(applies(model, x, who) for x in chosen)]
    if results.populations and (empty := [x for x in populations if x not in found]):
        raise ValueError(f"results: the model has none of these outcomes for {empty[0]}.")
    needed = {meant(x, outcomes(model)) for x in results.outcomes or () if not x.endswith("?")}
    for outcome in (x for x in chosen if x.name in needed):
        if not any(applies(model, outcome, who) for who in found):
            raise ValueError(f"results: the model has no {outcome.name} for these populations.")
    return found
