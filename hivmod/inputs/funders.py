"""Who pays for each programme: in the programmes file, or in a table of spending that it names."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from hivmod.errors import InputError, unknown
from hivmod.findings import Finding
from hivmod.inputs import bundled
from hivmod.inputs.money import Money, money_name
from hivmod.reading import currencies
from hivmod.reading.documents import Document, read_document
from hivmod.reading.prices import Amounts
from hivmod.reading.tables import read_table
from hivmod.reading.vocabulary import key

BUNDLED = bundled.TEMPLATES / "programmes.toml"
# As with three shares of 33.3%.
_ROUNDING = 0.0051
_ALIASES = {
    **dict.fromkeys(("program", "name"), "programme"),
    **dict.fromkeys(("donor", "payer", "bailleur", "financeur"), "funder"),
    **dict.fromkeys(("spending", "spend", "cost", "value", "montant", "depenses"), "amount"),
    **dict.fromkeys(("devise", "monnaie"), "currency"),
}


class ProgrammesFile(NamedTuple):
    """Its document needs no other file."""

    document: Document
    # Its own first.
    files: tuple[Path, ...]
    warnings: tuple[Finding, ...] = ()


def programmes_file(reference: str | Path, beside: Path = Path()) -> ProgrammesFile:
    """A path, or `illustrative` for the bundled example."""
    path = BUNDLED if reference == bundled.ILLUSTRATIVE else beside / reference
    document = read_document(path, f"An example of programmes is in {BUNDLED}")
    if (table := document.pop("spending", None)) is None:
        return ProgrammesFile(document, (path,))
    if not isinstance(table, str):
        raise InputError(f"{path}: spending: at the top, it names a table of spending by funder.")
    named = path.parent / table.replace("\\", "/")
    return ProgrammesFile(document, (path, named), _add_spending(document, path, named))


def _add_spending(document: Document, path: Path, file: Path) -> tuple[Finding, ...]:
    table = read_table(
        file,
        ("programme", "funder", "amount"),
        ("currency", "source", "note"),
        _ALIASES,
        priced=("amount",),
    )
    written = document.get("programme")
    members = [x for x in written if isinstance(x, dict)] if isinstance(written, list) else []
    programmes = {key(str(x.get("name"))): x for x in members}
    amounts, paid = Amounts(table, ("amount",)), dict[str, dict[str, Any]]()
    for row in table.rows:
        with table.collecting():
            name, funder, amount = (
                key(row.text("programme")),
                row.text("funder"),
                amounts.of(row, "amount"),
            )
            if name not in programmes:
                names = [str(x.get("name")) for x in members]
                raise row.error("programme", unknown("programme", row.text("programme"), names))
            if "funders" in programmes[name]:
                raise row.error("programme", f"{path.name} gives its funders too. Keep one.")
            if not funder or key(funder) in map(key, paid.setdefault(name, {})):
                why = "an earlier row has the same programme and funder." if funder else "is empty."
                raise row.error("funder", why)
            if amount is None or amount < 0 or "%" in row.text("amount"):
                raise row.error("amount", "give an amount of money a year, 0 or more.")
            paid[name][funder] = amount
    both = list(filter(None, (amounts.currency(), str(document.get("currency", "")))))
    if not currencies.may_be_one(list({x.casefold(): x for x in both}.values())):
        table.problems.append(f"{table.name}: is in {both[0]}, but {path.name} is in {both[1]}.")
    table.raise_problems()
    for name, funders in paid.items():
        programmes[name]["funders"] = funders
    document |= {"currency": both[-1]} if both else {}
    return tuple(table.warnings)


def shares_of(
    funders: dict[str, Money], spending: float | None
) -> tuple[dict[str, float], float | None]:
    """Each funder's share, and what all spend today if that is known. Raises ValueError."""
    whole = sum(x.number for x in funders.values())
    if len({key(x) for x in funders} - {""}) < len(funders):
        raise ValueError("funders: each needs a name of its own.")
    if len({x.is_share for x in funders.values() if x.number}) > 1:
        raise ValueError('funders: give all as shares, such as "30%", or all as amounts.')
    # Nobody funds a programme with one dollar a year, so 0.3 and 0.7 are shares.
    are_shares = any(x.is_share for x in funders.values()) or 0 < whole <= 2
    if are_shares and abs(whole - 1) > _ROUNDING:
        raise ValueError(f"funders: their shares sum to {100 * whole:.4g}%, not 100%.")
    if funders and not are_shares:
        if spending is not None and not math.isclose(spending, whole, rel_tol=_ROUNDING):
            raise ValueError(
                f"its funders' amounts sum to {money_name(whole)}, but its spending is "
                f"{money_name(spending)}."
            )
        spending = whole
    return {name: x.number / (whole or 1) for name, x in funders.items()}, spending
