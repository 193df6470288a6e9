"""Whether the search, the sampler and the time step did their jobs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.calibration.diagnostics import (
    FEW_DRAWS,
    GOOD_EFFECTIVE_SIZE,
    GOOD_R_HAT,
    ISLANDS_DISAGREE,
    LARGE_ERROR,
)
from hivmod.calibration.posterior.effective_size import BULK, TAIL, remedy
from hivmod.findings import NOTE, OK, PROBLEM, Finding, finding, findings_in, phrase
from hivmod.inputs.options import METHODS

Summary = Mapping[str, Any]
# Of the accepted draws, a share that is lost or dropped and that would move an interval.
_MANY = 0.05
# Assumed: the shares of moves that may diverge unremarked, and of a first look that may not settle.
_FEW_DIVERGENT, _MOST_UNSETTLED = 0.01, 0.5
# The warnings that say why a fit has not converged.
_CAUSES = (
    *("replicates-disagree", "imis-not-converged", "mode-not-found", "mode-not-a-peak"),
    "effective-size-small",
)


def computation(summary: Summary, has_free: bool) -> Iterator[Finding]:
    if missing := summary["search"].get("missing_chunks"):
        yield finding(NOTE, "chunks-missing", count=missing)
    if audit := summary["search"].get("prefilter"):
        yield prefiltered(audit, summary["search"]["fits"])
    if summary["search"]["method"] == "adaptive" and has_free:
        yield _islands(summary)
    if METHODS[summary["method"]].is_first_look:
        yield _first_look(summary)
    elif has_free:
        yield (
            _approximation(summary)
            if METHODS[summary["method"]].is_approximation
            else _size(summary)
        )
    if METHODS[summary["method"]].explores or summary["converged"] is False:
        yield _convergence(summary)
    if "divergences" in summary:
        yield _divergences(summary["divergences"], summary["moves"])
    yield _time_step(summary)


def unreplayed(left_out: Mapping[str, list[int]], draws: int) -> Iterator[Finding]:
    if count := len(set[int]().union(*left_out.values())):
        yield finding(NOTE, "draws-left-out", count=count, draws=draws, scenarios=list(left_out))


def prefiltered(audit: Summary, fits: int) -> Finding:
    lost = round(audit["accepted"] * audit["skipped"] / max(audit["audited"], 1))
    return finding(
        PROBLEM if lost > _MANY * fits else NOTE,
        "prefilter",
        **{name: audit[name] for name in ("skipped", "survived", "accepted")},
        audited=audit["audited"] or None,
        is_unaudited=not audit["audited"],
        year=math.ceil(audit["date"]),
        lost=lost or None,
    )


def _islands(summary: Summary) -> Finding:
    search, method = summary["search"], summary["method"]
    shares = search["island_shares"]
    if short := search["short_islands"]:
        return finding(PROBLEM, "islands-gave-up", count=short, islands=len(shares))
    if (r_hat := search.get("island_r_hat")) is None:
        return finding(NOTE, "islands-too-few")
    grade = OK if r_hat <= GOOD_R_HAT else NOTE if r_hat <= ISLANDS_DISAGREE else PROBLEM
    agreement = phrase({OK: "agree", NOTE: "roughly-agree", PROBLEM: "disagree"}[grade])
    # A sampler's replicates start from different islands, so its own R-hat has the last word.
    if is_replicated := METHODS[method].is_replicated:
        grade = NOTE if grade == PROBLEM else OK
    return finding(
        grade,
        "islands-compared",
        islands=len(shares),
        agreement=agreement,
        r_hat=r_hat,
        parameter=search["least_agreed"],
        aim=GOOD_R_HAT,
        lowest=min(shares),
        highest=max(shares),
        sampler=method.upper() if is_replicated else None,
        needs_moves=grade != OK and not is_replicated,
    )


def _size(summary: Summary) -> Finding:
    distinct, bulk, tail = summary["distinct_draws"], summary[BULK], summary[TAIL]
    is_enough = round(min(bulk, tail)) >= GOOD_EFFECTIVE_SIZE
    grade = PROBLEM if max(distinct, bulk) < FEW_DRAWS else OK if is_enough else NOTE
    if are_best := summary["kind"] == "best fits":
        grade = NOTE if grade == OK else grade
    elif grade == NOTE and summary["converged"] is False:
        grade = PROBLEM
    return finding(
        grade,
        "effective-size",
        distinct=distinct,
        bulk=bulk,
        tail=tail,
        aim=None if is_enough else GOOD_EFFECTIVE_SIZE,
        are_best=are_best,
        remedy=None if are_best or grade == OK else remedy(summary),
    )


def _approximation(summary: Summary) -> Finding:
    """By the weights that would turn its draws into the posterior's."""
    size, shortfall = summary["corrected_size"], summary["density_shortfall"]
    distinct = summary["distinct_draws"]
    is_poor = shortfall is None or shortfall > 1 or distinct < FEW_DRAWS
    grade = PROBLEM if is_poor else NOTE if size < GOOD_EFFECTIVE_SIZE else OK
    sizes = {"distinct": distinct, "size": size, "aim": GOOD_EFFECTIVE_SIZE}
    return finding(grade, "normal-approximation", **sizes, is_poor=is_poor, is_rough=grade == NOTE)


def _first_look(summary: Summary) -> Finding:
    draws, unsettled = summary["draws"], summary["unsettled"]
    is_poor = unsettled > _MOST_UNSETTLED * (draws + unsettled) or draws < FEW_DRAWS
    grade = PROBLEM if is_poor else NOTE
    return finding(grade, "first-look", draws=draws, unsettled=unsettled or None, is_poor=is_poor)


def _divergences(count: int, moves: int) -> Finding:
    grade = OK if count <= _FEW_DIVERGENT * moves else NOTE if count <= _MANY * moves else PROBLEM
    return finding(grade, "divergences", count=count, moves=moves, are_many=grade != OK)


def _convergence(summary: Summary) -> Finding:
    method, disagree = summary["method"], _largest_r_hat(summary) > GOOD_R_HAT
    r_hats = {name: summary.get(f"r_hat_{name}") for name in ("targets", "parameters")}
    agreement = None
    if None not in r_hats.values():
        agreement = phrase("r-hats", **r_hats, aim=GOOD_R_HAT, worst=summary.get("least_agreed"))
    if not summary["converged"]:
        causes = [x for x in findings_in(summary) if x.code in _CAUSES]
        # An R-hat that passes would only distract from the cause.
        if not disagree or any(x.code == "replicates-disagree" for x in causes):
            agreement = None
        return finding(PROBLEM, "not-converged", method=method, causes=causes, agreement=agreement)
    if is_well_converged(summary):
        return finding(OK, "converged", method=method, agreement=agreement)
    return finding(
        NOTE,
        "nearly-converged",
        method=method,
        agreement=agreement if disagree else None,
        aim=None if disagree else GOOD_EFFECTIVE_SIZE,
        remedy=phrase("raise-effort") if disagree else remedy(summary),
    )


def _largest_r_hat(summary: Summary) -> float:
    return float(max(summary.get(name) or 1 for name in ("r_hat_targets", "r_hat_parameters")))


def is_well_converged(summary: Summary) -> bool:
    sizes = [summary.get(name) or GOOD_EFFECTIVE_SIZE for name in (BULK, TAIL)]
    return _largest_r_hat(summary) <= GOOD_R_HAT and round(min(sizes)) >= GOOD_EFFECTIVE_SIZE


def _time_step(summary: Summary) -> Finding:
    search, error = summary["search"], summary["largest_numerical_error"]
    grade = OK if error is not None and error <= LARGE_ERROR else NOTE
    # A hypercube is screened again with the fine step, but moves cannot be taken back.
    method = METHODS[summary["method"]]
    is_steered = search["method"] == "adaptive" or method.explores or method.is_first_look
    if may_have_lost := bool(is_steered and (grade != OK or search.get("recovered"))):
        grade = PROBLEM if error is None or error > 5 * LARGE_ERROR else NOTE
    if lost := search["lost"]:
        grade = PROBLEM if lost > _MANY * search["fits"] or grade == PROBLEM else NOTE
    if (own_error := summary.get("fine_step_error", 0)) > LARGE_ERROR:
        grade = PROBLEM
    dropped = summary["refused"] if summary["refused"] > _MANY * summary["draws"] else None
    return finding(
        NOTE if dropped and grade == OK else grade,
        "time-step",
        error=error,
        is_unknown=error is None,
        rerun=search["rerun"] or None,
        may_have_lost=may_have_lost,
        lost=lost or None,
        own_error=own_error if own_error > LARGE_ERROR else None,
        needs_refining=grade != OK,
        dropped=dropped,
    )
