"""A file of programmes, among which a budget is to be shared."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError
from hivmod.findings import Finding, warning
from hivmod.inputs.change_schema import proportion
from hivmod.inputs.changes import ChangeReader
from hivmod.inputs.combining import overruled_by_baseline
from hivmod.inputs.funders import ProgrammesFile, programmes_file, shares_of
from hivmod.inputs.money import Money, amount, money
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.children import ANTENATAL_TESTING, MOTHERS_WITH_HIV, PMTCT
from hivmod.models.data import Amount, Positive, Section, Share
from hivmod.models.levers import ART_COVERAGE, DIAGNOSIS_COVERAGE, PREP, SELF_TESTS, TESTING, Lever
from hivmod.models.outcomes import has_burden
from hivmod.models.services.prep import ORAL
from hivmod.reading.documents import Document, validated
from hivmod.reading.vocabulary import key

_MOST_PROGRAMMES = 30
# The keys that go into its changes as they are.
_AS_IN_A_CHANGE = {
    "lever",
    "population",
    "age",
    "partner",
    "partnership",
    "product",
    "effectiveness",
}

_Year = Annotated[int, Field(strict=True)]
_Money = Annotated[Money, BeforeValidator(money)]
_Spent = Annotated[float, BeforeValidator(amount)]
_Coverage = Annotated[Amount, BeforeValidator(proportion)]
_Share = Annotated[Share, BeforeValidator(proportion)]


class Service(NamedTuple):
    """What a unit cost buys, where the model counts it."""

    # The stock of those who could have it, less another.
    eligible: str
    less: str
    # The counter of the baseline's units.
    delivered: str
    # How units beyond the baseline's are written: as an added share, an added total, or a factor.
    beyond: str


SHARE, FACTOR = "share", "factor"
SERVICES = {
    ART_COVERAGE.name: Service("plhiv", "", "art_years", SHARE),
    PREP.name: Service("uninfected", "", "{product}_prep_years", SHARE),
    TESTING.name: Service("people", "diagnosed", "tests_done", FACTOR),
    SELF_TESTS.name: Service("people", "on_art", "", "kits_in_all"),
    "circumcision": Service("uninfected_men", "circumcised", "circumcisions", "circumcisions"),
}
# Another model's lever of that name is not counted in this way.
_PMTCT = Service(MOTHERS_WITH_HIV, "", "pmtct_mothers", SHARE)
_FOR_THOSE_ON_ART = ("art_dropout", "suppression")


class Written(Section):
    name: Annotated[str, Field(min_length=1, max_length=80)]
    lever: str
    population: Any = None
    age: Any = None
    partner: Any = None
    partnership: Any = None
    product: Any = None
    effectiveness: Any = None
    unit_cost: Positive | None = None
    spending: _Spent | None = None
    funders: dict[str, _Money] = Field(default_factory=dict)
    saturation: Annotated[_Coverage, Field(gt=0)]
    linear_until: _Coverage | None = None
    floor: _Money | None = None
    ceiling: _Money | None = None
    # For any other lever: its change among those reached, how many are today, and of whom.
    factor: Amount | None = None
    cut: _Share | None = None
    reached_today: _Share | None = None
    eligible: Literal["people", "uninfected", "plhiv", "on_art"] | None = None


class _File(Section):
    title: str = ""
    start: _Year
    end: _Year | None = None
    horizon: _Year | None = None
    currency: str = ""
    price_year: _Year | None = None
    illustrative: Annotated[bool, Field(strict=True)] = False
    keep_on_art: Annotated[bool, Field(strict=True)] = True
    programme: Annotated[list[Document], Field(min_length=1, max_length=_MOST_PROGRAMMES)]


@dataclass(frozen=True)
class Programme:
    written: Written
    service: Service
    # A change that it could bring, as read. Only its amount and dates vary.
    change: Change
    where: str
    # Each funder's share; and what they spend today, if the file says.
    funders: Mapping[str, float]
    spending: float | None

    @property
    def effect(self) -> float | None:
        """The factor on its lever among those reached, if the model does not count them."""
        return self.written.factor if self.written.cut is None else 1 - self.written.cut


@dataclass(frozen=True)
class Programmes:
    document: Document
    head: _File
    members: Sequence[Programme]
    # The last year of spending, and the last that is counted.
    end: int
    horizon: int
    warnings: Sequence[Finding]
    files: Sequence[Path]

    @property
    def funders(self) -> list[str]:
        return list(dict.fromkeys(name for x in self.members for name in x.funders))


def read_programmes(reference: str | Path, setting: Setting) -> Programmes:
    """A path, or `illustrative` for the bundled example."""
    return programmes_in(programmes_file(reference), setting)


def programmes_in(file: ProgrammesFile, setting: Setting) -> Programmes:
    document, path = file.document, str(file.files[0])
    head = validated(_File, document, path)
    if not (setting.results.counts and has_burden(setting.served)):
        raise InputError(
            f"{setting.title}: no budget fits it. That needs a transmission model whose "
            "population's size is not arbitrary."
        )
    horizon = setting.years[-1] if head.horizon is None else head.horizon
    end = horizon if head.end is None else head.end
    if not setting.years[0] <= head.start <= end <= horizon <= setting.years[-1]:
        raise InputError(
            f"{path}: start, end and horizon ({head.start}, {end} and {horizon}) must come in that "
            f"order, within the simulated years, {setting.years[0]} to {setting.years[-1]}."
        )
    reader, members, problems, warnings = (
        ChangeReader(setting),
        [],
        list[str](),
        list(file.warnings),
    )
    dates = {"start": head.start} | ({"end": end + 1} if end < setting.years[-1] else {})
    for number, one in enumerate(head.programme, 1):
        where = f"{path}: programme[{number}]"
        try:
            written = validated(Written, one, path, f"programme[{number}]")
            found, said = _programme(setting, reader, written, dates, where)
        except InputError as error:
            problems += error.problems
            continue
        members += [found] if found else []
        warnings += [x.at(programme=written.name) for x in said]
    if problems := [*problems, *_conflicts(members)]:
        raise InputError(*problems)
    if not members:
        raise InputError(f"{path}: this model has none of these programmes' levers.")
    members = _spelt_alike(members)
    return Programmes(document, head, members, end, horizon, warnings, file.files)


def _spelt_alike(members: Sequence[Programme]) -> list[Programme]:
    """Global Fund and global_fund are one funder, under the name that comes first."""
    names = {key(name): name for x in reversed(members) for name in x.funders}
    return [replace(x, funders={names[key(n)]: y for n, y in x.funders.items()}) for x in members]


def budget_warnings(
    programmes: Programmes, setting: Setting, baseline: Sequence[Change]
) -> Iterator[Finding]:
    """Of the ART that no programme pays for, and of a baseline that makes programmes idle."""
    model, changes = setting.served, [x.change for x in programmes.members]
    paid = {cell for x in changes if x.lever is ART_COVERAGE for cell in model.cells_of(x.who)}
    if not paid:
        yield warning("art-outside-budget")
    elif unpaid := model.cells(model.everyone, model.ages_of(model.everyone)) - paid:
        yield warning("art-partly-outside-budget", groups=sorted({x.group for x in unpaid}))
    yield from overruled_by_baseline(changes, baseline)


def _programme(
    setting: Setting, reader: ChangeReader, written: Written, dates: Document, where: str
) -> tuple[Programme | None, list[Finding]]:
    keys = written.model_dump(include=_AS_IN_A_CHANGE, exclude_none=True) | dates
    if not (lever := reader.lever(written.lever, where)):
        return None, [warning("programme-left-out")]
    stock = written.eligible or ("on_art" if lever.name in _FOR_THOSE_ON_ART else "people")
    if lever is ANTENATAL_TESTING:
        raise InputError(f"{where}: money buys PMTCT for mothers, so use the lever pmtct.")
    service = _counted(lever) or Service(stock, "", "", FACTOR)
    change, said = reader.read(keys | _amount_beyond(service, 0.5), where)
    if not change:
        return None, [warning("programme-left-out")]
    if problem := _problem(setting, written, change, service):
        raise InputError(f"{where}: {problem}")
    try:
        shares, spending = shares_of(written.funders, written.spending)
    except ValueError as reason:
        raise InputError(f"{where}: {reason}") from None
    if written.unit_cost is None and not spending:
        raise InputError(f"{where}: give its unit_cost, or its spending today.")
    delivered = service.delivered.format(product=change.product)
    if lever is SELF_TESTS and (
        lever.name in setting.model.levers_in_use or setting.source.baseline
    ):
        delivered = "kits"
    service = service._replace(delivered=delivered)
    return Programme(written, service, change, where, shares, spending), said


def _counted(lever: Lever) -> Service | None:
    return _PMTCT if lever is PMTCT else SERVICES.get(lever.name)


def is_counted(lever: Lever) -> bool:
    """Whether the model counts the units that money for this lever buys."""
    return _counted(lever) is not None


def _amount_beyond(service: Service, number: float) -> Document:
    if service.beyond == FACTOR:
        return {"factor": number}
    return {"add": number if service.beyond == SHARE else {service.beyond: number}}


def _problem(setting: Setting, written: Written, change: Change, service: Service) -> str:
    lever = change.lever
    own = written.model_fields_set & {"factor", "cut", "reached_today", "eligible"}
    if lever is DIAGNOSIS_COVERAGE:
        return "money buys tests, so use the lever testing."
    if _counted(lever) and own:
        return f"the model knows who has {lever.name}, and its effect, so leave out {min(own)}."
    if not _counted(lever) and len(own & {"factor", "cut"}) != 1:
        return f"say what it does to {lever.name} among those reached, with one of factor and cut."
    if (not _counted(lever) or service.beyond == SHARE) and written.saturation > 1:
        return 'saturation is a share of those eligible; write 0.8 or "80%".'
    if (written.linear_until or 0) > written.saturation:
        return "linear_until is above saturation."
    if (written.reached_today or 0) > written.saturation or written.reached_today == 1:
        return "reached_today must be below 100%, and no more than saturation."
    if service.eligible not in setting.served.stocks:
        return f"eligible: this model does not count {service.eligible}."
    if change.traits and change.product == ORAL and setting.served.groups_on_prep:
        return "effectiveness would also change today's users. Set the prior prep_effectiveness."
    return ""


def _conflicts(members: Sequence[Programme]) -> Iterator[str]:
    for first, second in combinations(members, 2):
        a, b = first.change, second.change
        is_same = (a.lever, a.product) == (b.lever, b.product) and first.service.delivered
        if first.written.name == second.written.name:
            yield f"{second.where}: another programme is named {first.written.name!r}."
        elif is_same and a.groups & b.groups and (not (a.ages and b.ages) or a.ages & b.ages):
            yield (
                f"{second.where}: {first.written.name!r} already gives some of these people "
                f"{a.lever.name}. Name populations or ages that do not overlap."
            )
    on_prep = [x for x in members if x.change.lever is PREP]
    for one in on_prep:
        ages = one.change.ages or {age for x in on_prep for age in x.change.ages} or {0}
        cells = product(one.change.groups, ages)
        most = (sum(x.written.saturation for x in on_prep if x.change.who.has(*y)) for y in cells)
        if max(most) > 1 + 1e-9:
            yield f"{one.where}: PrEP's saturations add up to over 100% of some of these people."
