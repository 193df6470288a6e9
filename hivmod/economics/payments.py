"""Each programme's money over time, and the changes in services that it buys.

Scenarios, `cost` and `optimise` all rest on these, so they cannot disagree.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats
from hivmod.economics.spending import Funding
from hivmod.errors import InputError
from hivmod.inputs.programmes import FACTOR, SHARE
from hivmod.inputs.schedule import Change, Plan, Schedule
from hivmod.models.wiring import Outreach

_INSTANT = 1e-7
# For money that no funder is named for.
NOBODY = ""


class Span(NamedTuple):
    """Money a year, which moves in straight lines between the dates: (date, funder)."""

    dates: Floats
    money: Floats


@dataclass(frozen=True)
class Payments:
    """Outside its spans, a programme has the baseline's money."""

    funding: Funding
    funders: Sequence[str]
    spans: Sequence[Span]

    def between(self, times: Floats) -> Floats:
        """The mean money a year between each time and the next, where a span sets it, or else NaN:
        (interval, funder). The times must include the spans' dates."""
        middles = (times[:-1] + times[1:]) / 2
        found = np.full((len(middles), len(self.funders)), np.nan)
        for dates, money in self.spans:
            within = (dates[0] < middles) & (middles < dates[-1])
            found[within] = np.array([np.interp(middles[within], dates, x) for x in money.T]).T
        return found


def level_payments(funding: Funding, spend: float, start: float, end: float) -> Payments:
    return Payments(funding, [NOBODY], [Span(np.array([start, end]), np.full((2, 1), spend))])


def payments_of(
    changes: Sequence[Change], fundings: Sequence[Funding], stop: float
) -> list[Payments]:
    """Of each programme whose money the changes set. `stop` is the end of the simulated years."""
    moving = [x for x in Schedule(changes).changes if x.funds]
    names = (name for x in fundings for name in x.programme.funders)
    funders = list(dict.fromkeys([*names, NOBODY]))
    shares = [
        [(x.programme.funders or {NOBODY: 1.0}).get(y, 0.0) for y in funders] for x in fundings
    ]
    today = np.array(shares) * [[x.today] for x in fundings]
    parts = [_parts(x, fundings, funders, today) for x in moving]
    found = []
    for i, funding in enumerate(fundings):
        own = [(x, part[i]) for x, part in zip(moving, parts, strict=True) if part[i].any()]
        dates = sorted({min(date, stop) for x, _ in own for date in (*x.dates, x.end)})
        spans = [_span(own, today[i], start, end) for start, end in pairwise(dates)]
        found += [Payments(funding, funders, [x for x in spans if x])] if own else []
    return found


def _parts(
    change: Change, fundings: Sequence[Funding], funders: Sequence[str], today: Floats
) -> Floats:
    """Each (programme, funder)'s part of an amount, in proportion to its money today."""
    assert change.funds
    funds, members = change.funds, [x.written.name for x in change.funds.members]
    is_named = np.outer(
        [x.name in members for x in fundings], [x in (funds.funders or funders) for x in funders]
    )
    if (named := today * is_named).any():
        return np.asarray(named / named.sum())
    if change.to and len(members) == 1:
        is_named[:, :-1] &= bool(funds.funders)
        return np.asarray(is_named / is_named.sum())
    raise InputError(
        f"funding: nothing is spent today on {', '.join(members) or 'any programme'}"
        f"{' by ' * bool(funds.funders)}{', '.join(funds.funders)}. "
        "To give money, use to or add, with one programme in each change."
    )


def _span(
    changes: Sequence[tuple[Change, Floats]], today: Floats, start: float, end: float
) -> Span | None:
    """Between two dates at which the money jumps or bends."""
    if not (acting := [(x, part) for x, part in changes if x.start <= start and end <= x.end]):
        return None
    months = np.arange(math.floor(12 * start) + 1, math.ceil(12 * end)) / 12
    dates = np.unique(np.round([start, *months, end], 8))
    times, money = np.maximum(dates, start + _INSTANT)[:, None], np.tile(today, (len(dates), 1))
    for change, part in acting:
        strength, grown = change.strength(times) * (part > 0), change.grown(times)
        if change.to is None:
            money = money * (1 + strength * (change.factor * grown - 1))
        else:
            replaced = 0.0 if change.is_added else money
            money = money + strength * (change.to[None] * grown * part - replaced)
    is_level = not np.ptp(money, axis=0).any()
    return Span(dates[[0, -1]], money[[0, -1]]) if is_level else Span(dates, money)


def services_bought(payments: Sequence[Payments], stop: float, with_idle: bool) -> list[Change]:
    """With idle changes for what is not bought, all allocations share their compiled equations."""
    if all(
        _coverage(x.funding, span).tolist() == [x.funding.coverage_today] * len(span.dates)
        for x in payments
        for span in x.spans
    ):
        return []
    found = []
    for number, one in enumerate(payments):
        for span in one.spans:
            end = math.inf if span.dates[-1] >= stop else float(span.dates[-1])
            for change in _changes(one.funding, span, number):
                dated = replace(change, start=float(span.dates[0]), end=end, is_optional=True)
                if not dated.is_neutral:
                    found.append(dated)
                elif with_idle:
                    found.append(_idle(dated))
    return found


def _coverage(funding: Funding, span: Span) -> Floats:
    return np.array([funding.coverage(x) for x in span.money.sum(axis=1).tolist()])


def _changes(funding: Funding, span: Span, number: int) -> Iterator[Change]:
    one, now, then = funding.programme, _coverage(funding, span), funding.coverage_today
    # A number of people, or else prevention would leave ART's money unspent.
    adding = replace(one.change, counts=bool(one.change.goal))
    scaling = replace(adding, to=None, is_added=False, traits={})
    if (effect := one.effect) is not None:
        if scaling.lever.is_share and effect > 1:
            outreach = Outreach(scaling.lever.name, scaling.who.groups, number)
            room = (1 + then * (effect - 1)) / ((effect - 1) * (1 - then))
            scaling = replace(scaling, outreach=outreach, room=room)
        yield _following(scaling, span, (1 + now * (effect - 1)) / (1 + then * (effect - 1)))
    elif one.service.beyond == FACTOR:
        yield _following(scaling, span, now / then)
    else:
        more = np.maximum(now - then, 0.0) * (
            1 if one.service.beyond == SHARE else funding.eligible
        )
        yield _following(adding, span, more / max(1 - then, _INSTANT) if adding.counts else more)
        if (now < then).any():
            yield _following(scaling, span, np.minimum(now / then, 1.0))


def _following(change: Change, span: Span, values: Floats) -> Change:
    """With those values as its factor, or as what it adds."""
    plan = Plan(tuple(span.dates.tolist()), tuple(values.tolist()), in_lines=True)
    level, own = (1.0, plan) if np.ptp(values) else (float(values[0]), None)
    if change.to:
        return replace(change, to=dict.fromkeys(change.to, level), plan=own)
    return replace(change, factor=level, plan=own)


def _idle(change: Change) -> Change:
    to = change.to and dict.fromkeys(change.to, 0.5)
    return replace(change, to=to, factor=1.0 if to else 0.5, is_muted=True)
