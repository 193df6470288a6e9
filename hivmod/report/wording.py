"""Results in words and rounded numbers, for the terminal and the pages alike."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hivmod.findings import Phrase, text_of
from hivmod.language import _, date_text, localised, title
from hivmod.models.outcomes import Outcome
from hivmod.verdict.computation import is_well_converged


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    # How many of its columns, from the first, are words and not numbers.
    labels: int = 1


def to_decimals(value: float, decimals: int) -> str:
    return localised(f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}")


def number_text(value: float, scale: float | None = None) -> str:
    """To about three figures of `scale`, which is the value itself unless given."""
    if not math.isfinite(value):
        return _("n/a")
    size = abs(value if scale is None else scale)
    if size < 1e-9:
        return "0"
    decimals = 2 - math.floor(math.log10(size))
    return to_decimals(value, decimals - (size < 10 and decimals > 1))


def percent(share: float, decimals: int = 0) -> str:
    return _("{number}%", number=to_decimals(100 * share, decimals))


def compact(value: float, figures: int = 6) -> str:
    """As in 2.5M."""
    value = float(f"{round(value, 9):.{figures}g}") + 0.0
    forms = {1e9: _("{number}B"), 1e6: _("{number}M"), 1e3: _("{number}k")}
    size = next((x for x in forms if abs(value) >= x), 1)
    return forms.get(size, "{number}").format(number=localised(f"{value / size:.6g}"))


def with_minus(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d)", "−", text)


def with_range(middle: str, low: str, high: str) -> str:
    if low == high == middle:
        return middle
    return _("{middle} ({low} to {high})", middle=middle, low=low, high=high)


def estimate_text(median: float, low: float, high: float, unit: str) -> str:
    if not math.isfinite(median):
        return _("n/a")
    factor = 100 if unit == "proportion" else 1
    scale = factor * max(abs(median), abs(high - low) / 4)
    return with_range(*(number_text(factor * value, scale) for value in (median, low, high)))


def rough(median: float, low: float, high: float) -> list[str]:
    """Each to two figures at most, and no finer than their spread can support.

    What does not vary, such as a number of kits that was typed, keeps three.
    """
    if abs(median) >= 100 and high - low < 1e-3 * abs(median):
        return [number_text(median)] * 3

    def text(value: float) -> str:
        if not math.isfinite(value) or abs(value) < 1e-9:
            return number_text(value)
        own = math.floor(math.log10(abs(value)))
        spread = math.floor(math.log10(min(max((high - low) / 3, 1e-12), 1e18)))
        # One figure would turn 24 into 20, or 66% beside 75% into 70%.
        slack = 0.02 if own == 1 else 0.075
        coarsest = own - (abs(value) < 3 * 10.0**own or abs(round(value, -own) / value - 1) > slack)
        return to_decimals(value, -min(max(own - 1, spread), coarsest))

    return [text(value) for value in (median, low, high)]


def outcome_label(outcome: Outcome) -> str:
    unit = {"number": "", "proportion": "%"}.get(outcome.unit, _(outcome.unit))
    return _(outcome.meaning) + f" ({unit})" * bool(unit)


def period_label(start: float, years: float) -> str:
    if start.is_integer() and years.is_integer():
        return "-".join(dict.fromkeys((f"{start:.0f}", f"{start + years - 1:.0f}")))
    first, end = date_text(start), round(start + years, 6)
    if years.is_integer():
        return _("{length} from {date}", length=years_label(years), date=first)
    if end.is_integer():
        return _("{date} to the end of {year}", date=first, year=int(end) - 1)
    # Its last day, not the one after.
    return _("{first} to {last}", first=first, last=date_text(end - 1 / 800))


def years_label(years: float) -> str:
    return _("1 year") if years == 1 else _("{number} years", number=localised(f"{years:.3g}"))


def draws_text(kind: str) -> str:
    return {
        "best fits": _(
            "the accepted draws of highest likelihood, equally weighted. Their spread is not a "
            "posterior's"
        ),
        "all fits": _(
            "all the accepted draws, equally weighted: the priors, within the targets' bounds"
        ),
        "some fits": _(
            "some of the accepted draws, equally weighted: the priors, within the targets' bounds"
        ),
        "posterior": _("a sample of the posterior"),
        "normal approximation": _("a sample of the normal approximation to the posterior"),
        "first look": _("a first look, which is only approximately the posterior"),
    }[kind]


def fit_sentences(summary: Mapping[str, Any]) -> Iterator[str]:
    yield from _search_sentences(summary["search"])
    yield _(
        "{method}: {count} distinct draws, {kind}.",
        method=summary["method"],
        count=to_decimals(summary["distinct_draws"], 0),
        kind=draws_text(summary["kind"]),
    )
    checks = {
        _("R-hat on targets"): ("r_hat_targets", 3),
        _("R-hat on parameters"): ("r_hat_parameters", 3),
        _("effective sample size"): ("effective_sample_size", 1),
        _("in the tails"): ("tail_effective_sample_size", 1),
        _("log posterior at the mode"): ("log_posterior_at_mode", 2),
        _("log evidence"): ("log_evidence", 1),
        _("its sd"): ("log_evidence_sd", 2),
    }
    if found := [
        f"{name} {to_decimals(summary[key], decimals)}"
        for name, (key, decimals) in checks.items()
        if summary.get(key) is not None
    ]:
        state = _("Converged") if is_well_converged(summary) else _("Nearly converged")
        state = {True: state, False: _("NOT CONVERGED"), None: _("Precision")}[summary["converged"]]
        yield labelled(state, _("; ").join(found)) + "."
    if summary.get("updated"):
        yield _("It started from the posterior of an earlier run.")
    if summary.get("survey_error"):
        yield _("Surveys were allowed to differ by more than their sampling error.")
    if (error := summary["largest_numerical_error"]) is None:
        yield _("Rerun with a finer step, targets moved by an unknown amount.")
    else:
        yield _("Rerun with a finer step, targets moved by at most {x}.", x=percent(error, 2))


def _search_sentences(search: Mapping[str, Any]) -> Iterator[str]:
    fits = to_decimals(search["fits"], 0)
    if search["method"] == "lhs":
        draws = to_decimals(search["draws"], 0)
        yield _("{fits} of {draws} prior draws meet every bound.", fits=fits, draws=draws)
    elif search["method"] == "adaptive":
        yield _(
            "{fits} draws meet every bound, from a passing share of about {share}.",
            fits=fits,
            share=localised(f"{search['passing_share']:.1g}"),
        )
        if "island_r_hat" in search:
            yield _(
                "They come from {count} islands; the largest R-hat between them is {r_hat}.",
                count=search["chunks"],
                r_hat=to_decimals(search["island_r_hat"], 2),
            )


def labelled(label: str, text: str) -> str:
    return _("{label}: {text}", label=label, text=text)


def title_text(english: str, own_titles: Mapping[str, Phrase]) -> str:
    """A user's own title stays as it is."""
    return text_of(own_titles[english]) if english in own_titles else title(english)
