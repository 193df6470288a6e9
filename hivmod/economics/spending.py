"""From a programme's spending to its coverage, and on to a scenario's changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivmod.analysis.coverage_targets import Progress
from hivmod.analysis.replay import Replay
from hivmod.arrays import Floats
from hivmod.engine.system import Series
from hivmod.errors import InputError
from hivmod.findings import Finding, warning
from hivmod.inputs.money import money_name
from hivmod.inputs.programmes import FACTOR, SHARE, Programme, Programmes, amount_beyond
from hivmod.models.contract import Model
from hivmod.models.levers import ART_COVERAGE
from hivmod.reading.documents import Document

# tanh is within 0.07% of 1 from here on.
_SATURATED = 4.0


class Curve(NamedTuple):
    """Optima's: straight up to one coverage, then saturating at another."""

    linear_until: float
    saturation: float

    def coverage(self, units: float) -> float:
        """`units` are those paid for, for each person eligible."""
        straight, bend = min(units, self.linear_until), self.saturation - self.linear_until
        return straight + (bend * math.tanh((units - straight) / bend) if bend else 0.0)

    def units(self, coverage: float) -> float:
        if coverage <= self.linear_until:
            return coverage
        bend = self.saturation - self.linear_until
        return self.linear_until + bend * math.atanh((coverage - self.linear_until) / bend)

    @property
    def most_units(self) -> float:
        return self.linear_until + _SATURATED * (self.saturation - self.linear_until)


@dataclass(frozen=True)
class Funding:
    """A programme in one place. Its numbers are yearly means of the baseline while it is funded."""

    programme: Programme
    eligible: float
    coverage_today: float
    curve: Curve
    keeps_today: bool

    @property
    def name(self) -> str:
        return self.programme.written.name

    @property
    def _price(self) -> float:
        return self.programme.written.unit_cost * self.eligible

    @property
    def today(self) -> float:
        return self._price * self.curve.units(self.coverage_today)

    @property
    def floor(self) -> float:
        own = self.programme.written.floor
        return max(own.given(self.today) if own else 0.0, self.today * self.keeps_today)

    @property
    def ceiling(self) -> float:
        """The user's, or where more would buy nothing."""
        useful = max(self._price * self.curve.most_units, self.today, self.floor)
        own = self.programme.written.ceiling
        return min(own.given(self.today), useful) if own else useful

    def coverage(self, spend: float) -> float:
        if spend == self.today:
            return self.coverage_today
        return self.curve.coverage(spend / self._price)

    def unused(self, spend: float, progress: Sequence[Progress]) -> float:
        """The mean spending on a coverage that the draws do not reach."""
        gaps = [x.aim - x.reached for x in progress if x.goal == self.programme.change.goal]
        if not gaps or spend <= self.today:
            return 0.0
        reached = self.coverage(spend) - float(np.maximum(np.hstack(gaps), 0).mean())
        is_less = self.coverage_today < reached < self.coverage(spend)
        useful = self._price * self.curve.units(reached) if is_less else spend
        return spend - (useful if reached > self.coverage_today else self.today)

    def changes(self, spend: float, with_idle: bool) -> list[Document]:
        """With changes that do nothing, every allocation runs on the same compiled equations."""
        now, then, service = self.coverage(spend), self.coverage_today, self.programme.service
        if (effect := self.programme.effect) is not None:
            factor = (1 + now * (effect - 1)) / (1 + then * (effect - 1))
        else:
            factor = now / then if then else 1.0
        if service.beyond == FACTOR:
            amounts = [{"factor": factor}] * (factor != 1)
            amounts = amounts or [{"factor": math.nextafter(1, 2)}] * with_idle
        else:
            more = max(now - then, 0.0) * (1 if service.beyond == SHARE else self.eligible)
            # ART is held where its own money puts it, or testing would raise it for nothing.
            is_held = self.programme.change.lever is ART_COVERAGE and factor >= 1
            amounts = [amount_beyond(service, more)] * bool(more or is_held or with_idle)
            amounts += [{"factor": factor}] * (factor < 1)
        return [self.programme.keys | amount for amount in amounts]


def changes_for(fundings: Sequence[Funding], spend: Floats, with_idle: bool) -> list[Document]:
    pairs = list(zip(fundings, spend.tolist(), strict=True))
    if all(amount == x.today for x, amount in pairs):
        return []
    return [change for x, amount in pairs for change in x.changes(amount, with_idle)]


def series_for(model: Model, programme: Programme) -> dict[str, Series]:
    who, service = programme.change.who, programme.service
    cells = model.cells_of(who)
    counter = service.delivered and model.indicators[service.delivered].numerator
    parts = {"eligible": service.eligible, "less": service.less, "delivered": counter}
    return {role: Series(quantity, cells) for role, quantity in parts.items() if quantity}


def fundings_of(
    programmes: Programmes, batches: Sequence[Replay], weights: Floats
) -> tuple[list[Funding], list[Finding]]:
    """Each programme beside the baseline's mean; and warnings."""
    replayer, first, stop = batches[0].replayer, programmes.head.start, programmes.end + 1
    times = [first, *np.arange(first + 0.5, stop), stop]
    means = np.concatenate([x.read((), times) for x in batches], axis=2) @ weights
    found, warnings = [], []
    for one in programmes.members:
        series, written = series_for(replayer.setting.served, one), one.written
        values = {role: means[:, replayer.series.index(x)] for role, x in series.items()}
        eligible = float((values["eligible"] - values.get("less", 0.0))[1:-1].mean())
        if eligible < 1:
            raise InputError(f"{one.where}: nobody is eligible for it.")
        today = written.reached_today or 0.0
        if "delivered" in values:
            today = float(np.ptp(values["delivered"])) / (stop - first) / eligible
        curve = Curve(
            today if written.linear_until is None else written.linear_until, written.saturation
        )
        if today >= curve.saturation:
            curve = Curve(today, today)
            warnings.append(
                warning("programme-saturated", coverage=today).at(programme=written.name)
            )
        keeps = programmes.head.keep_on_art and one.change.lever is ART_COVERAGE
        found.append(_checked(Funding(one, eligible, today, curve, keeps)))
    return found, warnings


def _checked(funding: Funding) -> Funding:
    one, floor = funding.programme, funding.programme.written.floor
    if one.service.beyond == FACTOR and one.effect is None and not funding.coverage_today:
        raise InputError(f"{one.where}: the baseline has no {one.change.lever.name} to scale.")
    if not funding.today and any(x and x.is_share for x in (floor, one.written.ceiling)):
        raise InputError(f"{one.where}: nothing is spent on it today, so give an amount, not a %.")
    if floor and floor.given(funding.today) < funding.floor:
        raise InputError(
            f"{one.where}: its floor is below the {money_name(funding.today)} that keeps everyone "
            "on ART who is on it. To allow that, also write keep_on_art = false at the top."
        )
    if funding.ceiling < funding.floor:
        why = ", which keeps everyone on ART who is on it" * funding.keeps_today
        raise InputError(
            f"{one.where}: its ceiling is below its floor, {money_name(funding.floor)}{why}."
        )
    return funding
