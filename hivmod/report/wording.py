"""Results in words and rounded numbers, for the terminal and the page alike."""

import math
from collections.abc import Mapping
from typing import Any

from hivmod.models.outcomes import Outcome
from hivmod.reading.dates import date_text
from hivmod.verdict.computation import is_well_converged

_KINDS = {
    "best fits": "the best fits by likelihood, equally weighted. Their spread is not a posterior's",
    "all fits": "all the fits, equally weighted: the priors, within the targets' limits",
    "some fits": "some of the fits, equally weighted: the priors, within the targets' limits",
    "posterior": "a sample of the posterior",
    "normal approximation": "a sample of the normal approximation to the posterior",
}


def number_text(value: float, scale: float | None = None) -> str:
    """To about three figures of `scale`, which is the value itself unless given."""
    if not math.isfinite(value):
        return "n/a"
    size = abs(value if scale is None else scale)
    if size < 1e-9:
        return "0"
    decimals = 2 - math.floor(math.log10(size))
    decimals -= size < 10 and decimals > 1
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def estimate_text(median: float, low: float, high: float, unit: str) -> str:
    if not math.isfinite(median):
        return "n/a"
    factor = 100 if unit == "proportion" else 1
    scale = factor * max(abs(median), abs(high - low) / 4)
    middle, *ends = (number_text(factor * value, scale) for value in (median, low, high))
    return f"{middle} ({ends[0]} to {ends[1]})"


def outcome_label(outcome: Outcome) -> str:
    unit = {"number": "", "proportion": "%"}.get(outcome.unit, outcome.unit)
    return f"{outcome.meaning} ({unit})" if unit else outcome.meaning


def period_label(start: float, years: float) -> str:
    if start.is_integer() and years.is_integer():
        return "-".join(dict.fromkeys((f"{start:.0f}", f"{start + years - 1:.0f}")))
    end = round(start + years, 6)
    if years.is_integer():
        return f"{years_label(years)} from {date_text(start)}"
    last = f"the end of {end - 1:.0f}" if end.is_integer() else date_text(start + years)
    return f"{date_text(start)} to {last}"


def years_label(years: float) -> str:
    return "1 year" if years == 1 else f"{years:.3g} years"


def fit_sentences(summary: Mapping[str, Any]) -> list[str]:
    search, sentences = summary["search"], []
    if search["method"] == "lhs":
        sentences.append(
            f"{search['fits']:,} of {search['draws']:,} prior draws meet every interval."
        )
    elif search["method"] == "adaptive":
        agreement = (
            f"; the largest R-hat between them is {search['island_r_hat']:.2f}"
            if "island_r_hat" in search
            else ""
        )
        sentences.append(
            f"{search['fits']:,} fits meet every interval, from a passing share of about "
            f"{search['passing_share']:.1g}."
        )
        sentences.append(
            f"They come from {search['chunks']} island{'s' * (search['chunks'] != 1)}{agreement}."
        )
    sentences.append(
        f"{summary['method']}: {summary['distinct_draws']:,} distinct draws, "
        f"{_KINDS[summary['kind']]}."
    )
    checks = {
        "R-hat on targets": ("r_hat_targets", ".3f"),
        "R-hat on parameters": ("r_hat_parameters", ".3f"),
        "effective sample size": ("effective_sample_size", ",.1f"),
        "in the tails": ("tail_effective_sample_size", ",.1f"),
        "log posterior at the mode": ("log_posterior_at_mode", ".2f"),
        "log evidence": ("log_evidence", ".1f"),
        "its sd": ("log_evidence_sd", ".2f"),
    }
    if found := [
        f"{name} {summary[key]:{form}}"
        for name, (key, form) in checks.items()
        if summary.get(key) is not None
    ]:
        state = "Converged" if is_well_converged(summary) else "Nearly converged"
        state = {True: state, False: "NOT CONVERGED", None: "Precision"}[summary["converged"]]
        sentences.append(f"{state}: {'; '.join(found)}.")
    if summary.get("updated"):
        sentences.append("It started from the posterior of an earlier run.")
    if summary.get("survey_error"):
        sentences.append("Surveys were allowed to differ by more than their sampling error.")
    error = summary["largest_numerical_error"]
    sentences.append(
        "Rerun with a finer step, targets moved by "
        f"{'an unknown amount' if error is None else f'at most {error:.2%}'}."
    )
    return sentences
