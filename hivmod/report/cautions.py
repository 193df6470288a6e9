"""Where a scenario does less than it says, and what its costs omit, in plain words.

Runs store their warnings as English sentences, so these are read back from those.
"""

import re
from collections.abc import Iterator

from hivmod.models.contract import Model
from hivmod.report.answers import Answer
from hivmod.report.economic_words import Terms, item_label, names, share
from hivmod.report.language import _, localised, translated, translated_list
from hivmod.report.wording import percent

_MOST = 2
_GOAL = re.compile(
    r"(?P<lever>\w+) for (?P<who>\S+?)(?: aged (?P<ages>.+?))?: the goal is [a-z ]+ in "
    r"(?P<some>[\d,]+) of (?P<all>[\d,]+) draws\. By (?P<date>.+?) they typically have "
    r"(?P<had>[\d.]+)% against (?P<aim>[\d.]+)%"
)


def of_scenario(answer: Answer) -> str:
    """Its own, not those of its sweep's other values."""
    warnings = []
    for warning in answer.entry.get("warnings", ()):
        some = re.match(r"with (.+?): (.+)", warning)
        if not some or answer.details["variant"] in some[1].split("; "):
            warnings.append(some[2] if some else warning)
    plain = [_plain(answer.setting.model, x) for x in warnings]
    said = list(dict.fromkeys(filter(None, plain)))
    has_more = len(said) > _MOST or None in plain
    return " ".join([*said[:_MOST], *[_("Read its warnings in the full report.")] * has_more])


def _plain(model: Model, warning: str) -> str | None:
    if goal := _GOAL.match(warning):
        return _missed(model, goal)
    if cap := re.fullmatch(r"[\w ]+ is capped: (.+)\.", warning):
        return _("It cannot be done in full: {why}.", why=translated_list(cap[1]))
    if re.match(r"(every change|change \d+) \(\w+\) (cannot act here|starts on)", warning):
        return _("Some of what it changes has no effect here.")
    if re.match(r"\w+ for .*coverage would be higher without the goal", warning):
        return _("Its goal may hold coverage below what it would have been.")
    return None


def _missed(model: Model, goal: re.Match[str]) -> str:
    what = {"art_coverage": _("ART coverage"), "diagnosis_coverage": _("knowledge of status")}
    groups = (translated(model.populations[x].label) for x in goal["who"].split("+"))
    who = [*(groups if goal["who"] != "all" else ()), *filter(None, [goal["ages"]])]
    some, every = (int(goal[x].replace(",", "")) for x in ("some", "all"))
    coverage = what[goal["lever"]] + f" ({', '.join(who)})" * bool(who)
    return _(
        "Its goal is missed in {share} of the model's runs: on {date}, {what} is about {had}, "
        "not {aim}.",
        share=share(some / every),
        date=localised(goal["date"]),
        what=coverage,
        **{x: percent(float(goal[x]) / 100) for x in ("had", "aim")},
    )


def of_costs(terms: Terms, model: Model) -> Iterator[str]:
    def found(pattern: str) -> list[str]:
        matches = (re.match(pattern, x) for x in terms["warnings"])
        return [match[1] for match in matches if match]

    unpriced = found(r".*so that counts as free: (.+)\.")
    if items := dict.fromkeys(item for text in unpriced for item in text.split(", ")):
        labels = _("; ").join(item_label(x, model) for x in items)
        yield _("These have no price, so count as free: {items}.", items=labels)
    if free := found(r"(.+?): no item counts its change"):
        titles = _("; ").join(f"“{x}”" for x in names(free[:_MOST], terms))
        yield _(
            "Part of what these change has no cost of its own: {scenarios}.",
            scenarios=titles + "…" * (len(free) > _MOST),
        )
    if len(terms["warnings"]) > len(unpriced) + len(free):
        yield _("The full report has more warnings about these costs.")
