"""One `[[change]]` of a scenario, checked against a setting's model."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.data import ROUNDING, Amount, Positive, Real, Section, Share
from hivmod.models.levers import PARTNERSHIPS, SHARED_LEVERS, Lever, Reach
from hivmod.reading.dates import date_doubt, date_text, decimal_year
from hivmod.reading.documents import Document, validated
from hivmod.reading.numbers import parse_number
from hivmod.reading.vocabulary import key, meant


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def proportion(written: Any, signed: bool = False) -> Any:
    """ "50%" as 0.5; anything else as it is."""
    if not (isinstance(written, str) and written.rstrip().endswith("%")):
        return written
    if not (signed or re.match(r"\s*[\d.,]", written)):
        raise ValueError(
            f'{written[:40]!r} has a sign. For 20% more write factor = 1.2; for less, cut = "20%"'
        )
    try:
        return parse_number(written.strip())
    except ValueError as reason:
        raise ValueError(f"{written[:40]!r} {reason}") from None


Names = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)]
Date = Annotated[Real, BeforeValidator(decimal_year)]
_Amount = Annotated[Amount, BeforeValidator(proportion)]
# No length of time is this long, so it is a year.
_A_YEAR = 1900


class _Written(Section):
    lever: str
    population: Names = ("all",)
    partner: Names | None = None
    partnership: Names | None = None
    start: Date
    end: Date | None = None
    months: Positive | None = None
    # A date is read only to be refused with advice.
    ramp: Annotated[Amount, BeforeValidator(lambda x: decimal_year(x) if _is_date(x) else x)] = 0.0
    factor: _Amount | None = None
    cut: Annotated[Share, BeforeValidator(proportion)] | None = None
    to: _Amount | dict[str, _Amount] | None = None
    growth: Annotated[Real, Field(gt=-1, le=1), BeforeValidator(lambda x: proportion(x, True))] = (
        0.0
    )


def _is_date(written: Any) -> bool:
    return bool(re.match(r"\d{4}-", str(written)))


def named(kind: str, text: str, valid: Iterable[str]) -> str:
    """The valid name that the text stands for, as in a table. Raises ValueError."""
    if name := meant(text, valid):
        return name
    raise ValueError(unknown(kind, text, valid))


def _populations(setting: Setting, written: tuple[str, ...]) -> list[str]:
    names = (name.strip() for joined in written for name in joined.split("+"))
    return [named("population", name, setting.model.populations) for name in names]


def groups_of(setting: Setting, populations: tuple[str, ...]) -> frozenset[str]:
    known = setting.model.populations
    return frozenset(
        str(x) for name in _populations(setting, populations) for x in known[name].groups
    )


class ChangeReader:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def read(self, document: Document, where: str) -> tuple[Change, list[str]]:
        """The change, and warnings of where it may not do what was meant."""
        written = validated(_Written, document, where)
        try:
            lever = self._lever(written.lever)
            change = Change(
                lever,
                groups_of(self._setting, written.population),
                groups_of(self._setting, written.partner or ("all",)),
                self._partnerships(written, lever),
                *self._period(written),
                written.ramp,
                written.growth,
                *_amount(written, lever),
            )
            if not lever.is_share and lever.unit != "ratio" and "%" in str(document.get("to")):
                raise ValueError(f"{lever.name} is not a share, so `to` takes no percentage.")
            is_total = set(lever.totals) & set(change.to or ())
            if is_total and change.groups not in self._reached(change):
                raise ValueError(
                    "a number in all goes to one named population; write a change for each."
                )
            if not self._reached(change):
                raise ValueError(
                    f"{lever.name} acts on no such people or partnerships in this model."
                )
        except ValueError as reason:
            raise InputError(f"{where}: {reason}") from None
        dates = (date_doubt(name, document.get(name)) for name in ("start", "end"))
        return change, [*filter(None, dates), *self._doubts(written, change)]

    def _reached(self, change: Change) -> set[frozenset[str]]:
        return {site.groups for site in self._setting.model.lever_sites if change.acts_on(site)}

    def _doubts(self, written: _Written, change: Change) -> Iterator[str]:
        setting, lever = self._setting, change.lever
        if lever.caveat and not change.is_neutral:
            yield f"in this model, {lever.caveat}."
        if (lasts := min(change.end, setting.years.stop) - change.start) < change.ramp - 1e-6:
            yield (
                f"its ramp of {change.ramp:g} years outlasts it, so it reaches only "
                f"{lasts / change.ramp:.0%} of its strength."
            )
        if written.cut is not None and written.growth:
            yield "growth applies to what the cut leaves, not to the cut. For that, use ramp."
        parts = [
            *(
                (x, replace(change, groups=groups_of(setting, (x,))))
                for x in _populations(setting, written.population)
            ),
            *(
                (x, replace(change, partners=groups_of(setting, (x,))))
                for x in _populations(setting, written.partner or ())
            ),
            *(
                (x, replace(change, partnerships=frozenset([x])))
                for x in sorted(change.partnerships)
            ),
        ]
        if idle := [name for name, part in parts if not self._reached(part)]:
            yield f"it cannot act on {', '.join(idle)} in this model."
        if lever.starts_mechanism and change.to and not lever.totals:
            yield from self._channels(change)

    def _channels(self, change: Change) -> Iterator[str]:
        """Kits go out through channels, each of which gets the whole number."""
        reached, known = self._reached(change), self._setting.model.populations
        names = [
            next((name for name in known if set(known[name].groups) == x), "+".join(sorted(x)))
            for x in sorted(reached, key=sorted)
        ]
        kits = (change.to or {}).get("kits", 0)
        total = f", {kits * len(names):,.0f} kits a year in all" if kits else ""
        if kits and len(names) > 1:
            yield (
                f"each of the channels {' and '.join(names)} gets {kits:,.0f}{total}. Name one "
                "population in each change to set them apart."
            )
        elif change.groups not in (frozenset().union(*reached), groups_of(self._setting, ("all",))):
            yield f"of those named, it reaches only the channel of {' and '.join(names)}{total}."

    def _lever(self, written: str) -> Lever:
        name = key(written)
        levers = {lever.name: lever for lever in self._setting.model.levers}
        if own := meant(written, levers):
            return levers[own]
        if name in {lever.name for lever in SHARED_LEVERS}:
            raise ValueError(
                f"the model of {self._setting.title} has no {name} mechanism. "
                f"Its levers are {', '.join(levers)}."
            )
        raise ValueError(unknown("lever", written, levers))

    def _partnerships(self, written: _Written, lever: Lever) -> frozenset[str]:
        if lever.reach is Reach.PEOPLE and (written.partner or written.partnership):
            raise ValueError(f"{lever.name} acts on people, so takes no partner or partnership.")
        own = self._setting.model.partnerships
        for name in map(key, written.partnership or ()):
            if name in PARTNERSHIPS and name not in own:
                raise ValueError(f"this model has no {name} partnerships, only {', '.join(own)}.")
        return frozenset(named("partnership", name, own) for name in written.partnership or ())

    def _period(self, written: _Written) -> tuple[float, float]:
        years, start = self._setting.years, written.start
        if not years.start <= start < years.stop:
            side = "before the first" if start < years.start else "after the last"
            raise ValueError(
                f"start {start:g} is {side} simulated year ({years[0]} to {years[-1]})."
            )
        if written.ramp >= _A_YEAR:
            advice = f"write ramp = {written.ramp - start:.4g}" if written.ramp > start else ""
            raise ValueError(
                f"ramp is a number of years, not a date. To be in full by {written.ramp:g}, "
                f"{advice or 'start earlier'}."
            )
        if (written.months or 0) >= _A_YEAR:
            raise ValueError(f"months is a length, not a date; write end = {written.months:g}.")
        if written.end is not None and written.months is not None:
            raise ValueError("give end or months, not both.")
        end = math.inf if written.end is None else written.end
        end = start + written.months / 12 if written.months else end
        if end <= start:
            raise ValueError(
                f"end {end:g} is not after start, {date_text(start)}; 2020 runs from 2020 to 2021."
            )
        # As the solver rounds its dates.
        return round(start, 8), round(end, 8)


def _amount(written: _Written, lever: Lever) -> tuple[float, dict[str | None, float] | None]:
    if sum(given is not None for given in (written.factor, written.cut, written.to)) != 1:
        raise ValueError("say how much, with exactly one of factor, cut and to.")
    is_split = bool(lever.parts) and lever.is_share
    if written.to is None and not is_split:
        return 1 - (written.cut or 0) if written.factor is None else written.factor, None
    if lever.unit is None:
        raise ValueError(f"{lever.name} has no single value to set; use factor or cut.")
    if not isinstance(written.to, dict):
        if is_split or written.to is None:
            raise ValueError(f"write to = {{ ... }}, with shares for {', '.join(lever.parts)}.")
        return 1.0, {lever.parts[0] if lever.parts else None: written.to}
    if not lever.parts:
        raise ValueError(f"{lever.name} takes one number for to.")
    for part in written.to:
        if part not in lever.parts:
            raise ValueError(unknown("key", part, map(str, lever.parts)))
    whole = sum(written.to.values()) if is_split else 1.0
    if abs(whole - 1) > ROUNDING:
        raise ValueError(f"the shares sum to {whole:g}, not 1.")
    return 1.0, {part: value / whole for part, value in written.to.items()}
