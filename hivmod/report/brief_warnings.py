"""The brief's cautions: what a reader must know before acting, in plain words."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from hivmod.analysis.prior_sensitivity import PRIORS
from hivmod.findings import PROBLEM, Finding, text_of
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _, date_text
from hivmod.models.contract import Model
from hivmod.report import verdict_words
from hivmod.report.economic_words import share
from hivmod.report.results import Results
from hivmod.report.wording import labelled, percent, to_decimals
from hivmod.verdict.checks import Verdict

_MOST = 3
# A scenario that misses less than this share of what it asks for is left to the report.
_SLIGHT = 0.03


class _Caution(NamedTuple):
    # Roughly, the share of what was asked for that does not happen.
    weight: float
    text: str


def cautions(results: Results) -> list[str]:
    """The gravest first."""
    found = list(islice(_in_order(results), _MOST))
    return found or [verdict_words.headline(Verdict.of(results.record.checks))]


def _in_order(results: Results) -> Iterator[str]:
    verdict, model = Verdict.of(results.record.checks), results.setting.model
    of_fit = verdict_words.cautions(verdict)
    if verdict.grade == PROBLEM or verdict.is_first_look:
        yield f"{verdict_words.headline(verdict)} {of_fit.pop(0)}"
    if changed := results.record.stages.changed_sources:
        yield edited_text(changed)
    if None in results.economics.values():
        yield _("Some figures on money are out of date, and are left out.")
    named = [(_("No change"), results.record.scenarios[BASELINE].findings, BASELINE)]
    named += [(letter, x.entry.findings, x.scenario) for letter, x in results.lettered]
    found = [
        (x, name) for name, own, scenario in named for x in shortfalls(model, own, scenario)[:1]
    ]
    if found := sorted((x for x in found if x[0].weight > _SLIGHT), reverse=True):
        gravest = found[0][0].text
        same, others = (
            sorted(name for x, name in found if (x.text == gravest) == is_same)
            for is_same in (True, False)
        )
        rest = _("{letters} also fall short of what is asked.", letters=", ".join(others))
        yield labelled(", ".join(same), gravest) + f" {rest}" * bool(others)
    if assumed := [letter for letter, x in results.lettered if x.details.rests_on == PRIORS]:
        yield _(
            "The size of the effect in {letters} rests mostly on assumptions, such as who infects "
            "whom, and not on local data.",
            letters=", ".join(assumed),
        )
    yield from of_fit


def edited_text(changed: Iterable[Finding]) -> str:
    files = {
        PureWindowsPath(str(x)).name: None for one in changed for x in one.values.get("files", ())
    }
    names = ", ".join(list(files)[:_MOST]) or _("An input")
    return _(
        "{files} has changed since these results were made, so they may be out of date.",
        files=names,
    )


def shortfalls(model: Model, warnings: Iterable[Finding], scenario: str) -> list[_Caution]:
    """Those of a file's warnings that hold for this one of its scenarios, the gravest first."""
    found = (_caution(model, x) for x in warnings if scenario in x.where.get("among", [scenario]))
    return sorted(filter(None, found), reverse=True)


def _caution(model: Model, found: Finding) -> _Caution | None:
    if found.where.get("in_comparator"):
        return None
    match found.code, found.values:
        case "coverage-not-reached" | "coverage-exceeded", values:
            missing, had, aim = (
                values["missing"] / values["draws"],
                values["reached"],
                values["aim"],
            )
            text = _(
                "Its target may be out of reach ({share} chance): on {date}, {what} is then about "
                "{had}, not {aim}.",
                share=share(missing),
                date=date_text(values["date"]),
                what=_coverage(model, values),
                had=percent(had),
                aim=percent(aim),
            )
            return _Caution(missing * abs(aim - had) / max(aim, had), text)
        case "coverage-held-down", values:
            text = _(
                "Its target may hold {what} below what it would have been ({share} chance).",
                share=share(missing := values["missing"] / values["draws"]),
                what=_coverage(model, values),
            )
            return _Caution(missing, text)
        case "capped", {"reason": {"code": "cap-prep-users", "values": values}}:
            text = _(
                "With those already on PrEP, it asks for {wanted} users ({who}), but only "
                "{given} could take it.",
                wanted=to_decimals(values["wanted"], 0),
                who=_label(model, values["group"]),
                given=to_decimals(values["given"], 0),
            )
            return _Caution(1 - values["given"] / max(values["wanted"], 1), text)
        case "capped", {"reason": {"code": "cap-below-baseline"}}:
            return None
        case "capped", {"reason": reason}:
            return _Caution(0.1, _("It cannot be done in full: {why}.", why=text_of(reason)))
        case "change-cannot-act" | "change-too-late", _values:
            return _Caution(0.1, _("Some of what it changes has no effect here."))
    return None


def _label(model: Model, group: str) -> str:
    """A risk group that is no population goes by the smallest one that holds it."""
    holders = [x for x in model.populations.values() if group in x.groups]
    found = model.populations.get(group) or min(holders, key=lambda x: len(x.groups))
    return _(found.label)


def _fewest_labels(model: Model, groups: list[str]) -> Iterator[str]:
    """Whole populations, such as all MSM, stand for their parts."""
    left = set(groups)
    for name, one in sorted(model.populations.items(), key=lambda x: -len(x[1].groups)):
        if len(one.groups) > 1 and left >= set(one.groups):
            left -= set(one.groups)
            yield _label(model, name)
    yield from (_label(model, x) for x in groups if x in left)


def _coverage(model: Model, values: Mapping[str, Any]) -> str:
    what = {"art_coverage": _("ART coverage"), "diagnosis_coverage": _("knowledge of status")}
    names, ages = (values["who"]["values"][x] for x in ("names", "ages"))
    who = [*(() if names == ["all"] else _fewest_labels(model, names)), *ages]
    return what[values["lever"]] + f" ({', '.join(who)})" * bool(who)
