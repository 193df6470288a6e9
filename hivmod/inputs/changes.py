"""One `[[change]]` of a scenario, checked against a setting's model."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.inputs.documents import Document, validated
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.data import ROUNDING, Amount, Positive, Real, Section, Share
from hivmod.models.levers import PARTNERSHIPS, SHARED_LEVERS, Lever, Reach


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)]


class _Written(Section):
    lever: str
    population: Names = ("all",)
    partner: Names | None = None
    partnership: Names | None = None
    start: Real
    end: Real | None = None
    months: Positive | None = None
    ramp: Amount = 0.0
    factor: Amount | None = None
    cut: Share | None = None
    to: Amount | dict[str, Amount] | None = None
    growth: Annotated[Real, Field(gt=-1, le=1)] = 0.0


def groups_of(setting: Setting, populations: tuple[str, ...]) -> frozenset[str]:
    known = setting.model.populations
    populations = tuple(name.strip() for joined in populations for name in joined.split("+"))
    for name in populations:
        if name not in known:
            raise ValueError(unknown("population", name, known))
    return frozenset(str(group) for name in populations for group in known[name].groups)


class ChangeReader:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def read(self, document: Document, where: str) -> Change:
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
            if not any(change.acts_on(site) for site in self._setting.model.lever_sites):
                raise ValueError(
                    f"{lever.name} acts on no such people or partnerships in this model."
                )
        except ValueError as reason:
            raise InputError(f"{where}: {reason}") from None
        return change

    def _lever(self, name: str) -> Lever:
        levers = {lever.name: lever for lever in self._setting.model.levers}
        if name in levers:
            return levers[name]
        if name in {lever.name for lever in SHARED_LEVERS}:
            raise ValueError(
                f"the model of {self._setting.title} has no {name} mechanism. "
                f"Its levers are {', '.join(levers)}."
            )
        raise ValueError(unknown("lever", name, levers))

    def _partnerships(self, written: _Written, lever: Lever) -> frozenset[str]:
        if lever.reach is Reach.PEOPLE and (written.partner or written.partnership):
            raise ValueError(f"{lever.name} acts on people, so takes no partner or partnership.")
        own = self._setting.model.partnerships
        for name in written.partnership or ():
            if name in PARTNERSHIPS and name not in own:
                raise ValueError(f"this model has no {name} partnerships, only {', '.join(own)}.")
            if name not in own:
                raise ValueError(unknown("partnership", name, own))
        return frozenset(written.partnership or ())

    def _period(self, written: _Written) -> tuple[float, float]:
        years, start = self._setting.years, written.start
        if not years.start <= start < years.stop:
            side = "before the first" if start < years.start else "after the last"
            raise ValueError(
                f"start {start:g} is {side} simulated year ({years[0]} to {years[-1]})."
            )
        if written.end is not None and written.months is not None:
            raise ValueError("give end or months, not both.")
        end = math.inf if written.end is None else written.end
        end = start + written.months / 12 if written.months else end
        if end <= start:
            raise ValueError(
                f"end {end:g} is not after start {start:g}; 2020 runs from 2020 to 2021."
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
