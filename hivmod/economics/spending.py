"""What a programme spends today, and the coverage that other amounts would buy."""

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
from hivmod.inputs.programmes import FACTOR, Programme, Programmes
from hivmod.models.contract import Model
from hivmod.models.levers import ART_COVERAGE

# Of what today's coverage costs. The model's use of a service is no nearer than this to the truth.
_SHORTFALL = 0.05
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
class Use:
    """The baseline's means, by programme."""

    # Over the funded years.
    eligible: Floats
    units: Floats
    # In the first of those years.
    first_units: Floats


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
    def _units_today(self) -> float:
        """Those paid for, for each person eligible."""
        return self.curve.units(self.coverage_today)

    @property
    def unit_cost(self) -> float:
        return self.programme.written.unit_cost or self.today / self.eligible / self._units_today

    @property
    def mean_unit_cost(self) -> float:
        """Of the units delivered today."""
        delivered = self.coverage_today * self.eligible
        return self.today / delivered if delivered else self.unit_cost

    @property
    def today(self) -> float:
        if self.programme.spending is not None:
            return self.programme.spending
        return self.unit_cost * self.eligible * self._units_today

    @property
    def floor(self) -> float:
        own = self.programme.written.floor
        return max(own.given(self.today) if own else 0.0, self.today * self.keeps_today)

    @property
    def ceiling(self) -> float:
        """The user's, or where more would buy nothing."""
        useful = max(self._spend_on(self.curve.most_units), self.today, self.floor)
        own = self.programme.written.ceiling
        return min(own.given(self.today), useful) if own else useful

    def _spend_on(self, units: float) -> float:
        """For today's units or more."""
        return self.today + self.unit_cost * self.eligible * (units - self._units_today)

    def coverage(self, spend: float) -> float:
        """Less money loses today's units in proportion, and more buys units at the unit cost."""
        if math.isclose(spend, self.today, rel_tol=1e-8, abs_tol=1e-6):
            return self.coverage_today
        if spend < self.today:
            return self.curve.coverage(self._units_today * spend / self.today)
        more = (spend - self.today) / self.unit_cost / self.eligible
        return self.curve.coverage(self._units_today + more)

    def unused(self, spend: float, progress: Sequence[Progress]) -> float:
        """The mean spending on a coverage that the draws do not reach."""
        own = self.programme.change
        gaps = [x.aim - x.reached for x in progress if x.goal[:2] == (own.lever.name, own.who)]
        paid_for = self.coverage(spend)
        reached = paid_for - float(np.maximum(np.hstack(gaps), 0).mean()) if gaps else paid_for
        if reached >= paid_for:
            return 0.0
        units = self.curve.units(max(reached, 0.0))
        is_less = units < self._units_today
        return spend - (
            self.today * units / self._units_today if is_less else self._spend_on(units)
        )


def series_for(model: Model, programme: Programme) -> dict[str, Series]:
    who, service = programme.change.who, programme.service
    cells = model.cells_of(who)
    counter = service.delivered and model.indicators[service.delivered].numerator
    parts = {"eligible": service.eligible, "less": service.less, "delivered": counter}
    return {role: Series(quantity, cells) for role, quantity in parts.items() if quantity}


def use_today(programmes: Programmes, batches: Sequence[Replay], weights: Floats) -> Use:
    replayer, first, stop = batches[0].replayer, programmes.head.start, programmes.end + 1
    times = np.arange(2 * first, 2 * stop + 1) / 2
    means = np.concatenate([x.read((), times.tolist()) for x in batches], axis=2) @ weights
    found = []
    for one in programmes.members:
        series = series_for(replayer.setting.served, one)
        values = {role: means[:, replayer.series.index(x)] for role, x in series.items()}
        eligible = (values["eligible"] - values.get("less", 0.0))[1::2]
        units = eligible * (one.written.reached_today or 0.0)
        if "delivered" in values:
            units = np.diff(values["delivered"][::2])
        found.append((eligible.mean(), units.mean(), units[0]))
    return Use(*np.array(found).T)


def fundings_of(programmes: Programmes, use: Use) -> tuple[list[Funding], list[Finding]]:
    """Each programme beside the baseline; and warnings."""
    found, warnings = [], []
    for i, one in enumerate(programmes.members):
        written, eligible = one.written, float(use.eligible[i])
        if eligible < 1:
            raise InputError(f"{one.where}: nobody is eligible for it.")
        today = float(use.units[i]) / eligible
        curve = Curve(
            today if written.linear_until is None else written.linear_until, written.saturation
        )
        if today >= curve.saturation:
            curve = Curve(today, today)
            warnings.append(
                warning("programme-saturated", coverage=today).at(programme=written.name)
            )
        _check_spending(one, min(use.units[i], use.first_units[i]), today)
        keeps = programmes.head.keep_on_art and one.change.lever is ART_COVERAGE
        found.append(Funding(one, eligible, today, curve, keeps))
    return found, warnings


def _check_spending(one: Programme, units: float, coverage: float) -> None:
    lever, price = one.change.lever.name, one.written.unit_cost
    if one.service.beyond == FACTOR and one.effect is None and not coverage:
        raise InputError(f"{one.where}: the baseline has no {lever} to scale.")
    if one.spending and not coverage:
        advice = "Give reached_today" if one.effect is not None else "Add it to results.baseline"
        raise InputError(
            f"{one.where}: it spends {money_name(one.spending)} today, but reaches nobody in the "
            f"baseline. {advice}, or give a unit_cost and no spending."
        )
    if one.spending is not None and price and one.spending < (1 - _SHORTFALL) * price * units:
        raise InputError(
            f"{one.where}: its spending, {money_name(one.spending)}, cannot buy today's coverage. "
            f"The baseline's {units:,.0f} units a year at {price:g} each cost "
            f"{money_name(price * units)}. Correct one, or leave out unit_cost."
        )


def require_limits(funding: Funding) -> None:
    """That its floor and ceiling make sense."""
    one, floor = funding.programme, funding.programme.written.floor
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
