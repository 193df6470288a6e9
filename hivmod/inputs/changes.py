"""One `[[change]]` of a scenario, checked against a setting's model."""

import math
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from hivmod.digests import digest
from hivmod.engine.cache import read_cached, write_cached
from hivmod.errors import InputError, unknown
from hivmod.findings import Finding, warning
from hivmod.inputs.amounts import rows_of, with_amount, written_rows
from hivmod.inputs.change_schema import Written
from hivmod.inputs.mothers_and_children import with_own_groups
from hivmod.inputs.products import with_product
from hivmod.inputs.returning import with_return
from hivmod.inputs.schedule import Change, wiring_for
from hivmod.inputs.settings import Setting
from hivmod.language import date_text
from hivmod.models.children import CHILDREN, FOR_MOTHERS
from hivmod.models.contract import Model
from hivmod.models.levers import FUNDING, PARTNERSHIPS, PREP, Lever, Reach, Site
from hivmod.models.registry import models_with
from hivmod.models.services.prep import ORAL
from hivmod.models.wiring import Wiring
from hivmod.reading.dates import date_warning
from hivmod.reading.documents import Document
from hivmod.reading.spans import parse_band
from hivmod.reading.vocabulary import key, meant

# No length of time is this long, so it is a year.
_A_YEAR = 1900


def named(kind: str, text: str, valid: Iterable[str]) -> str:
    """The valid name that the text stands for, as in a table. Raises ValueError."""
    if name := meant(text, valid):
        return name
    raise ValueError(unknown(kind, text, valid))


def _populations(setting: Setting, written: tuple[str, ...]) -> list[str]:
    names = (name.strip() for joined in written for name in joined.split("+"))
    known = setting.model.populations
    needed = (x for x in names if x != f"{CHILDREN}?" or CHILDREN in known)
    return [named("population", CHILDREN if x == f"{CHILDREN}?" else x, known) for x in needed]


def groups_of(setting: Setting, populations: tuple[str, ...]) -> frozenset[str]:
    known = setting.model.populations
    return frozenset(
        str(x) for name in _populations(setting, populations) for x in known[name].groups
    )


@lru_cache(maxsize=64)
def _sites(model: Model, wiring: Wiring | None, identity: str | None) -> set[Site]:
    """Finding them evaluates every equation, so a built-in model's are cached."""
    name = identity and f"{digest(identity, repr(wiring))}.sites"
    if name and (stored := read_cached(name)):
        return set(pickle.loads(stored))
    sites = model.lever_sites(wiring)
    if name:
        write_cached(name, pickle.dumps(sites))
    return sites


class ChangeReader:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def read(
        self, document: Document, where: str, lever: Lever | None = None
    ) -> tuple[Change | None, list[Finding]]:
        """The change, and warnings of where it may not do what was meant.

        There is none if its lever or its population is optional, as in "testing?" and
        "children?", and the model lacks it.
        """
        documents = rows_of(document, where)
        written, *_ = rows = written_rows(documents, where)
        try:
            lever = lever or self._lever(written.lever)
            if lever is None or not _populations(self._setting, written.population):
                return None, []
            change = Change(
                lever,
                groups_of(self._setting, written.population),
                groups_of(self._setting, written.partner or ("all",)),
                self._partnerships(written, lever),
                *self._period(written),
                written.growth,
                ages=self._ages(written),
                is_optional=written.lever.endswith("?") or written.population == (f"{CHILDREN}?",),
            )
            has_level = written.level is not None or written.at_least is not None
            change, said = with_own_groups(self._setting.model, change, has_level)
            change = with_amount(with_product(change, rows), rows)
            # Or a goal would go on holding coverage at the comparator's.
            if not change.sets:
                change = replace(change, end=change.active_until)
            if written.return_months is not None:
                change = with_return(change, written.return_months)
            if change.totals and not self._setting.results.counts:
                raise ValueError(
                    "give a share, not a number: the population's size is arbitrary, as the "
                    "setting's results.counts is false."
                )
            is_number = change.totals or not (lever.is_share or lever.unit == "ratio")
            if is_number and "%" in str(document.get("to", document.get("add"))):
                raise ValueError(
                    f"that number of {lever.name} is no share, so takes no percentage."
                )
            self._check_reach(change)
        except ValueError as reason:
            raise InputError(f"{where}: {reason}") from None
        dates = (date_warning(name, x.get(name)) for x in documents for name in ("start", "end"))
        said = said or [*self._partly_reached(written, change)]
        return change, [
            *dict.fromkeys(filter(None, dates)),
            *said,
            *self._warnings(written, change),
        ]

    def lever(self, written: str, where: str) -> Lever | None:
        try:
            return self._lever(written)
        except ValueError as reason:
            raise InputError(f"{where}: {reason}") from None

    def _reached(self, change: Change) -> set[frozenset[str]]:
        # A goal has no sites, and a factor may scale a total that another change gives.
        has_none = change.goal or change.lever in (PREP, FUNDING)
        if has_none or (change.lever.starts_mechanism and not change.to):
            return {change.groups}
        wiring = wiring_for([change])
        model = (
            self._setting.served
            if wiring or self._setting.model.child_model
            else self._setting.model
        )
        sites = _sites(model, wiring, self._setting.equations_identity)
        return {x.groups for x in sites if change.acts_on(x)}

    def _check_reach(self, change: Change) -> None:
        if self._reached(change):
            return
        name = change.lever.name
        if change.ages and self._reached(replace(change, ages=frozenset())):
            raise ValueError(f"{name} does not act on those ages by themselves in this model.")
        total = "".join(
            f" For any population, write to = {{ {x} = ... }}." for x in change.lever.totals[-1:]
        )
        raise ValueError(f"{name} acts on no such people or partnerships in this model.{total}")

    def _warnings(self, written: Written, change: Change) -> Iterator[Finding]:
        setting, lever = self._setting, change.lever
        if lever.caveat and not change.is_neutral:
            yield warning("lever-means-less", caveat=lever.caveat)
        if (lasts := min(change.end, setting.years.stop) - change.start) < change.ramp - 1e-6:
            yield warning("ramp-outlasts", years=change.ramp, share=lasts / change.ramp)
        if written.cut is not None and written.growth:
            yield warning("growth-with-cut")
        if change.product and not written.product:
            yield warning("product-assumed", product=change.product)
        if (
            change.to
            and change.product not in ("", ORAL)
            and (change.groups & set(setting.served.groups_on_prep))
        ):
            yield warning("prep-besides-oral")
        if (
            written.return_months is None
            and change.plan
            and change.plan.dates[-1] > setting.years.stop
        ):
            yield warning("plan-past-end", year=setting.years[-1])
        if "programme" in lever.parts and change.to and not change.totals:
            yield from self._channels(change)

    def _partly_reached(self, written: Written, change: Change) -> Iterator[Finding]:
        setting = self._setting
        if change.lever in FOR_MOTHERS:
            return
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
            yield warning("partly-reached", names=idle)

    def _channels(self, change: Change) -> Iterator[Finding]:
        """Kits go out through channels, each of which gets the whole number."""
        reached, known = self._reached(change), self._setting.model.populations
        names = [
            next((name for name in known if set(known[name].groups) == x), "+".join(sorted(x)))
            for x in sorted(reached, key=sorted)
        ]
        kits = (change.to or {}).get("kits", 0)
        total = kits * len(names) or None
        if kits and len(names) > 1:
            yield warning("kits-each-channel", channels=names, kits=kits, total=total)
        elif change.groups not in (frozenset().union(*reached), groups_of(self._setting, ("all",))):
            yield warning("kits-one-channel", channels=names, total=total)

    def _lever(self, written: str) -> Lever | None:
        text, levers = written.removesuffix("?"), {x.name: x for x in self._setting.served.levers}
        if own := meant(text, levers):
            return levers[own]
        if not (others := models_with(key(text))):
            raise ValueError(unknown("lever", text, [*levers, FUNDING.name]))
        if written.endswith("?"):
            return None
        raise ValueError(
            f"the model of {self._setting.title} has no {key(text)} mechanism. The models that "
            f"have it: {', '.join(others)}. This one's levers are {', '.join(levers)}."
        )

    def _partnerships(self, written: Written, lever: Lever) -> frozenset[str]:
        if lever.reach is Reach.PEOPLE and (written.partner or written.partnership):
            raise ValueError(f"{lever.name} acts on people, so takes no partner or partnership.")
        own = self._setting.model.partnerships
        for name in map(key, written.partnership or ()):
            if name in PARTNERSHIPS and name not in own:
                raise ValueError(f"this model has no {name} partnerships, only {', '.join(own)}.")
        return frozenset(named("partnership", name, own) for name in written.partnership or ())

    def _ages(self, written: Written) -> frozenset[int]:
        bands, ages = self._setting.model.age_bands, set[int]()
        for text in written.age or ():
            try:
                ages.update(bands[parse_band(text, list(bands))])
            except ValueError as advice:
                raise ValueError(
                    f"age: the model has no age band {text[:40]!r}. {advice}"
                ) from None
        return frozenset(ages if len(ages) < len(self._setting.model.ages) else ())

    def _period(self, written: Written) -> tuple[float, float, float]:
        """Its start, its end, and the length of its ramp."""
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
        if written.by is not None and (written.ramp or written.by <= start):
            raise ValueError(
                "give by or ramp, not both." if written.ramp else "by is before start."
            )
        ramp = written.ramp if written.by is None else written.by - start
        # As the solver rounds its dates.
        return round(start, 8), round(end, 8), ramp
