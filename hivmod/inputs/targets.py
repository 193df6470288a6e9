"""A setting's table of targets."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

from hivmod.errors import InputError
from hivmod.findings import Finding
from hivmod.inputs.estimates import MEASURED, VALUES, read_values, unit_from
from hivmod.inputs.row_origins import origin_of
from hivmod.inputs.target_warnings import target_warnings
from hivmod.models.contract import Model
from hivmod.models.evidence import Target, Term
from hivmod.reading.files import InputFile
from hivmod.reading.spans import ages_in, parse_band, parse_years
from hivmod.reading.tables import Row, Table, read_table
from hivmod.reading.vocabulary import key, meant

MOST_TARGETS = 5_000

# The columns of a table of targets that hivmod writes.
COLUMNS = [
    *("indicator", "population", "age", "year", "estimate", "n", "ci_low", "ci_high"),
    *("lower", "upper", "role", "source", "note"),
]
_REQUIRED = ("indicator", "year")
_OPTIONAL = (
    *("population", "age", *VALUES, "n", "positives", "design_effect"),
    *("likelihood", "role", "source", "note"),
)
_NOT_LITERAL = ("sex", "unit", "ci", "row_origin")
_FRENCH = {"indicateur": "indicator", "annee": "year", "estimation": "estimate"}
_YES, _NO = ("yes", "true", "1", "oui", "vrai"), ("no", "false", "0", "non", "faux")
# In the likelihood, with no error between surveys added.
WHOLE = "whole"
# A 95% confidence interval is this many standard errors wide.
_CI_WIDTH = 2 * 1.959964


class Read(NamedTuple):
    # In an order that does not depend on the file's.
    targets: list[Target]
    warnings: list[Finding]


def read_targets(file: InputFile, model: Model, years: range) -> Read:
    optional = (*_OPTIONAL, *(() if file.literal else _NOT_LITERAL))
    table = read_table(file, _REQUIRED, optional, _FRENCH, measured=MEASURED)
    if not table.columns & {"population", "sex"}:
        raise InputError(
            f"{file.name}, row {table.header.position + 1}: the header lacks the column population."
        )
    _warn_of_bounds_headers(table)
    if len(table.rows) > MOST_TARGETS:
        raise InputError(f"{file.name}: over the limit of {MOST_TARGETS:,} targets.")
    targets: dict[Target, Target] = {}
    read = []
    for row in table.rows:
        if _is_withheld(row):
            row.warn("estimate-missing")
            continue
        with table.collecting():
            read.append((row, target := _target(row, model, years)))
            _warn_of_estimate(row, target)
            if (twin := targets.setdefault(target, target)) is not target:
                row.warn("row-repeated", row=twin.row)
    table.warnings += [x.at(file=file.name) for x in target_warnings(read, model)]
    found = [target for _, target in read]
    if table.problems and table.header.unread and not table.columns & {"estimate", "positives"}:
        table.problems.insert(
            0,
            f"{file.name}: no column is headed estimate, and these are not read: "
            f"{', '.join(repr(x[:60]) for x in table.header.unread)}. If one holds the estimates, "
            "head it 'estimate', or 'estimate (%)' if they are in per cent.",
        )
    elif table.problems:
        table.problems += [str(x) for x in table.warnings if x.topic]
    table.problems.extend(_contradictions(file.name, found))
    table.raise_problems()
    found.sort(key=lambda target: target.identity)
    return Read(found, list(dict.fromkeys(table.warnings)))


def _warn_of_bounds_headers(table: Table) -> None:
    """'Lower bound' may head a bound or a confidence interval, and they act differently."""
    for cell, name in zip(table.header.cells, table.header.names, strict=True):
        other = {"lower": "ci_low", "upper": "ci_high"}.get(name)
        if other and not re.fullmatch(rf"{name}(_?[(\[%].*)?", key(cell)):
            table.warn("bound-or-interval", header=cell, column=name, other=other)


def _is_withheld(row: Row) -> bool:
    """Whether its estimate is marked as missing, with nothing else to go on."""
    marked = bool(row.cells.get("estimate"))
    return marked and not any(row.text(column) for column in (*MEASURED, "positives"))


def _target(row: Row, model: Model, years: range) -> Target:
    table = row.table
    before = len(table.problems)
    # Each cell is checked even if another is wrong.
    indicator = population = age = role = ""
    first = last = 0
    values: dict[str, Any] = {}
    with table.collecting():
        indicator = _indicator(row, model)
    with table.collecting():
        population = _population(row, model)
    with table.collecting():
        age = _age(row, model, population)
    with table.collecting():
        first, last = _years(row, years)
    with table.collecting():
        role = row.choice("role", ("fit", "check"), default="fit")
    if indicator:
        with table.collecting():
            values = read_values(row, model.indicators[indicator])
    if len(table.problems) > before:
        raise InputError()
    if not model.has(indicator, population):
        raise row.error("population", f"the model has no {indicator} for {population}.")
    if model.has_children(population) and role == "fit":
        raise row.error("role", "only adults are fitted. To compare with this row, write check.")
    for low, high in (("lower", "upper"), ("ci_low", "ci_high")):
        if values[low] is not None and values[high] is not None and values[low] > values[high]:
            raise row.error(
                low, f"{values[low]:g} is above {high}, {values[high]:g}. Swap or mend them."
            )
    target = Target(
        indicator,
        population,
        age,
        first,
        last,
        role == "fit",
        **values,
        row=row.position,
        source=row.text("source"),
        note=row.text("note"),
        unit_from=unit_from(row),
    )
    target = replace(target, row_origin=origin_of(row, target))
    return _with_likelihood(row, target, model.indicators[indicator].is_share)


def _count(row: Row, column: str) -> float | None:
    value = row.optional(column, is_count=True)
    if value is not None and (value < 0 or row.text(column).endswith("%")):
        raise row.error(column, f"{row.text(column)} should be a plain number, 0 or more.")
    return value


def _indicator(row: Row, model: Model) -> str:
    cell, known = row.text("indicator"), model.indicators
    names = [x for x in known if x.startswith("suppressed")]
    if names and not meant(cell, known) and re.search("suppress|supprim|viral", key(cell)):
        meanings = " or ".join(f"{x} ({known[x].meaning})" for x in names)
        raise row.error(
            "indicator", f"{cell[:60]!r} does not give its denominator: write {meanings}."
        )
    return row.choice("indicator", list(known))


def _population(row: Row, model: Model) -> str:
    """The model's name for those of the row's population who are of its sex."""
    known = model.populations
    sex = row.choice("sex", ("all", "women", "men"), default="all")
    if (cell := row.text("population")) and not meant(cell, known):
        if ages := ages_in(cell):
            raise row.error("population", f"give {ages[0]} in a column named age, not here.")
        if len(parts := re.split(r"[+&/,;]| and | et ", cell)) > 1 and all(
            meant(x, known) for x in parts
        ):
            raise row.error(
                "population",
                f"{cell[:60]!r} names several. Give each its own row, or choose one of: "
                f"{', '.join(known)}.",
            )
    named = (
        "all"
        if key(cell) in ("adults", "adultes")
        else row.choice("population", list(known), default="all" if row.text("sex") else None)
    )
    if sex == "all":
        return named
    groups = set(known[named].groups) & set(known[sex].groups if sex in known else ())
    for name in (named, sex, *known):
        if name in known and set(known[name].groups) == groups:
            return name
    raise row.error("sex", f"the model has no population that is the {sex} of {named}.")


def _age(row: Row, model: Model, population: str) -> str:
    try:
        if model.has_children(population):
            return parse_band(row.text("age"), [model.ages_of(population)])
        return parse_band(row.text("age"), list(model.age_bands))
    except ValueError as advice:
        raise row.error("age", f"the model has no age band {row.text('age')!r}. {advice}") from None


def _years(row: Row, years: range) -> tuple[int, int]:
    try:
        first, last = parse_years(row.text("year"))
    except ValueError as reason:
        raise row.error("year", f"{row.text('year')!r} {reason}.") from None
    if first not in years or last not in years:
        raise row.error(
            "year", f"{row.text('year')} is outside the simulated years, {years[0]} to {years[-1]}."
        )
    return first, last


def _with_likelihood(row: Row, target: Target, is_share: bool) -> Target:
    n, positives = _count(row, "n"), _count(row, "positives")
    design_effect = row.optional("design_effect")
    asked = row.choice("likelihood", (*_YES, *_NO, WHOLE), default="")
    if n is not None and (n == 0 or not is_share):
        raise row.error("n", "must be above 0, and goes only with an indicator that is a share.")
    if design_effect is not None and (
        design_effect <= 0 or n is None or "%" in row.text("design_effect")
    ):
        raise row.error("design_effect", "must be a plain number above 0, and needs n.")
    if design_effect is not None and design_effect < 0.5:
        row.warn("design-effect-small", value=design_effect, factor=1 / design_effect)
    if positives is not None:
        if n is None or positives > n:
            raise row.error("positives", "needs an n that is at least as large.")
        share = positives / n
        if target.estimate is not None and abs(target.estimate - share) > 0.005 + 0.05 * share:
            raise row.error(
                "estimate", f"disagrees with positives / n = {share:.4g}. Give one of them."
            )
        if target.estimate is not None and abs(target.estimate - share) > 0.0005 + 0.05 * share:
            row.warn("positives-used", share=share)
        if positives % 1:
            row.warn("positives-not-whole", value=positives)
        target = replace(target, estimate=share)
    if n is not None and target.estimate is not None:
        target = replace(target, size=n / (design_effect or 1))
    if not target.fitted:
        return target
    term = None
    if asked not in _NO and n is not None and target.estimate is not None:
        term = Term("binomial", target.estimate, n / (design_effect or 1))
    elif asked in (*_YES, WHOLE) or (
        not asked and is_share and not target.screens and target.ci_high
    ):
        if target.estimate is None:
            raise InputError(f"{row.where}: has no estimate to fit.")
        term = term_of_interval(target, is_share)
        if term is None:
            raise InputError(
                f"{row.where}: the likelihood needs an estimate within ci_low and ci_high. They "
                f"are read as {target.estimate:g}, {target.ci_low} and {target.ci_high}; a % sign "
                "holds only for its own cell."
            )
    if term is None and not target.screens:
        raise InputError(
            f"{row.where}: nothing to fit. Give lower and upper, or an estimate with n, or an "
            "estimate and its interval with likelihood = yes; or set role to check."
        )
    return replace(target, term=term, is_whole=asked == WHOLE)


def term_of_interval(target: Target, is_share: bool) -> Term | None:
    """The sampling error that gives the target's confidence interval, if it has a sound one."""
    estimate, low, high = target.estimate, target.ci_low, target.ci_high
    if (
        estimate is None
        or low is None
        or high is None
        or not low <= estimate <= high
        or low == high
    ):
        return None
    error = (high - low) / _CI_WIDTH
    if is_share:
        centre = estimate if 0 < estimate < 1 else (low + high) / 2
        return Term("binomial", estimate, centre * (1 - centre) / error**2)
    if low > 0:
        return Term("log_normal", estimate, math.log(high / low) / _CI_WIDTH)
    return Term("normal", estimate, error)


def _warn_of_estimate(row: Row, target: Target) -> None:
    if (estimate := target.estimate) is None:
        if row.text("n"):
            row.warn("n-unused")
        return
    for code, low, high in (
        ("estimate-outside-bounds", target.lower, target.upper),
        ("estimate-outside-interval", target.ci_low, target.ci_high),
    ):
        if (low is not None and estimate < low) or (high is not None and estimate > high):
            row.warn(code, estimate=estimate)


def _contradictions(file: str, targets: list[Target]) -> list[str]:
    """Two estimates of one quantity are welcome, but a fit must be able to meet both."""
    by_measure: dict[object, list[Target]] = {}
    for target in targets:
        for measure in target.measures if target.screens else ():
            by_measure.setdefault(measure, []).append(target)
    problems = []
    for twins in by_measure.values():
        high = max(twins, key=lambda target: target.lower or 0)
        low = min(twins, key=lambda target: math.inf if target.upper is None else target.upper)
        if low.upper is not None and (high.lower or 0) > low.upper:
            problems.append(
                f"{file}, rows {low.row} and {high.row}: no value of {low.label} is both "
                f"{low.limits} and {high.limits}. Widen one, or set its role to check."
            )
    return list(dict.fromkeys(problems))
