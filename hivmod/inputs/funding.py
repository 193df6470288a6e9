"""A `[[change]]` to the lever `funding`: whose money changes, and for which programmes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hivmod.errors import InputError, unknown
from hivmod.findings import Finding, warning
from hivmod.inputs.change_schema import LEVELS, listed
from hivmod.inputs.changes import ChangeReader
from hivmod.inputs.money import amount
from hivmod.inputs.programmes import Programme, Programmes, is_counted
from hivmod.inputs.schedule import Change
from hivmod.models.levers import FUNDING
from hivmod.reading.documents import Document
from hivmod.reading.vocabulary import key

_OF_PEOPLE = ("population", "age", "partner", "partnership")


@dataclass(frozen=True)
class Funds:
    programmes: Programmes = field(compare=False, repr=False)
    # Those that the change names; none for all.
    names: tuple[str, ...]
    funders: tuple[str, ...]

    @property
    def members(self) -> list[Programme]:
        """The programmes whose money it may change."""
        members = self.programmes.members
        if self.names:
            return [x for x in members if x.written.name in self.names]
        return [x for x in members if self.pays_for(x) or not self.funders]

    def pays_for(self, one: Programme) -> bool:
        return any(one.funders.get(x) for x in self.funders)


def read_funding(
    reader: ChangeReader, document: Document, where: str, programmes: Programmes | None
) -> tuple[Change | None, list[Finding]]:
    if programmes is None:
        raise InputError(
            f'{where}: name the file of programmes, as programmes = "programmes.toml".'
        )
    if given := [x for x in _OF_PEOPLE if x in document]:
        raise InputError(f"{where}: funding takes no {given[0]}. Name a programme or a funder.")
    rest = {name: x for name, x in document.items() if name not in ("funder", "programme")}
    try:
        known = [x.written.name for x in programmes.members]
        names = chosen("programme", listed(document.get("programme", [])), known)
        funders = chosen("funder", listed(document.get("funder", [])), programmes.funders)
        rest |= {x: _as_numbers(rest[x]) for x in LEVELS if x in rest}
    except ValueError as reason:
        raise InputError(f"{where}: {str(reason).rstrip('.')}.") from None
    change, said = reader.read(rest, where, FUNDING)
    assert change
    funds = Funds(programmes, names, funders)
    if not (change.to and len(names) == 1) and funders:
        for one in (x for x in funds.members if not funds.pays_for(x)):
            raise InputError(f"{where}: {funders[0]} pays nothing for {one.written.name!r} today.")
    unpaid = [x.written.name for x in programmes.members if not x.funders]
    if funders and not names and unpaid:
        said.append(warning("programmes-without-funders", names=unpaid))
    return replace(change, funds=funds), said


def chosen(kind: str, written: Iterable[Any], known: Sequence[str]) -> tuple[str, ...]:
    """The known names that the user's stand for. Raises ValueError."""
    by_key, found = {key(x): x for x in known}, []
    for text in map(str, written):
        if not known:
            raise ValueError(f"no programme has {kind}s. Give each programme its funders.")
        if text not in known and key(text) not in by_key:
            raise ValueError(unknown(kind, text, known))
        found.append(text if text in known else by_key[key(text)])
    return tuple(dict.fromkeys(found))


def _as_numbers(written: Any) -> Any:
    """An amount, such as "5M"; or a table of dates and amounts."""
    if not isinstance(written, list):
        return amount(written)
    return [[x[0], amount(x[1])] if isinstance(x, list) and len(x) == 2 else x for x in written]


def require_one_source(changes: Sequence[Change]) -> None:
    """A service that its money sets cannot also be set by a lever. Raises ValueError."""
    for money in (x for x in changes if x.funds and not x.is_neutral):
        assert money.funds
        for one in (x for x in money.funds.members if is_counted(x.change.lever)):
            own = one.change
            for other in (x for x in changes if x.lever is own.lever and not x.is_neutral):
                is_same = other.product in ("", own.product) and other.groups & own.groups
                has_ages = not (own.ages and other.ages) or own.ages & other.ages
                if is_same and has_ages and other.start < money.end and money.start < other.end:
                    raise ValueError(
                        f"both funding and {own.lever.name} change {one.written.name!r}. Keep one, "
                        "or narrow the funding to other programmes."
                    )
