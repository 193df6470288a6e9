"""Whether a calibration can be trusted, check by check, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

from hivmod.analysis.impacts import quantiles
from hivmod.calibration.diagnostics import FEW_DRAWS, ISLANDS_DISAGREE, LARGE_ERROR
from hivmod.report.results import Results

# A parameter is pressed against its prior if half its draws lie in this outer share.
_EDGE = 0.05
_UNSOUND = "This calibration should not be relied on as it stands. See the checks marked “problem”."
_CAVEATS = "The calibration passes its checks, with the caveats marked “note”."


class Check(NamedTuple):
    topic: str
    # ok, note or problem.
    grade: str
    finding: str


def verdict(checks: list[Check]) -> Check:
    grades = {check.grade for check in checks}
    if "problem" in grades:
        return Check("", "problem", _UNSOUND)
    return (
        Check("", "note", _CAVEATS)
        if "note" in grades
        else Check("", "ok", "The calibration passes its checks.")
    )


def checks(results: Results) -> list[Check]:
    return [*_targets(results), *_search(results), *_draws(results), *_edges(results)]


def _targets(results: Results) -> Iterator[Check]:
    if screened := sum(target.screens for target in results.setting.targets):
        yield Check(
            "Targets met",
            "ok",
            f"Every draw lies within the limits of all {screened} screened targets.",
        )
    table = results.targets.dropna(subset=["ci_low", "ci_high"])
    for role, topic, whose in (
        ("fit", "Fit to the data", "fitted"),
        ("check", "Data not fitted", "comparison"),
    ):
        if len(rows := table[table["role"] == role]):
            met = int(
                (
                    (rows["model_high"] >= rows["ci_low"]) & (rows["model_low"] <= rows["ci_high"])
                ).sum()
            )
            finding = (
                f"The model's interval overlaps the confidence interval of {met} of {len(rows)} "
                f"{whose} estimates."
            )
            yield Check(topic, "ok" if met >= 0.8 * len(rows) else "note", finding)


def _search(results: Results) -> Iterator[Check]:
    search = results.summary["search"]
    if missing := search.get("missing_chunks"):
        yield Check(
            "Sampling", "note", f"The fit went ahead without {missing:,} of the run's chunks."
        )
    if search["method"] != "adaptive":
        return
    topic, shares = "Agreement between islands", search["island_shares"]
    if search["short_islands"]:
        yield Check(
            topic,
            "problem",
            (
                f"{search['short_islands']} of {len(shares)} searches gave up before they had "
                "their fits."
            ),
        )
    elif "island_r_hat" not in search:
        yield Check(topic, "note", "There are too few islands or fits to compare.")
    else:
        agree = search["island_r_hat"] <= ISLANDS_DISAGREE
        finding = (
            f"{len(shares)} independent searches {'agree' if agree else 'differ'}: the "
            f"largest R-hat is {search['island_r_hat']:.2f}, on "
            f"{search['least_agreed']} (1 is perfect). They put the passing share of the "
            f"prior at {min(shares):.1g} to {max(shares):.1g}."
        )
        yield Check(topic, "ok" if agree else "note", finding)


def _draws(results: Results) -> Iterator[Check]:
    summary = results.summary
    distinct, size, converged = (
        summary["distinct_draws"],
        summary.get("effective_sample_size"),
        summary["converged"],
    )
    finding = f"Results rest on {distinct:,} distinct draws" + (
        f", with an effective sample size of {size:,.0f}." if size else "."
    )
    if summary["kind"] == "best fits":
        finding += (
            " They are the best fits, as in the ATLAS paper; their spread is not that of a "
            "posterior."
        )
    yield Check(
        "Effective sample size",
        "problem" if distinct < FEW_DRAWS else "note" if summary["kind"] == "best fits" else "ok",
        finding,
    )
    if converged is not None:
        agreement = ""
        if "r_hat_targets" in summary and None not in (
            summary["r_hat_targets"],
            summary["r_hat_parameters"],
        ):
            agreement = (
                f" R-hat is at most {summary['r_hat_targets']:.3f} on targets and "
                f"{summary['r_hat_parameters']:.3f} on parameters."
            )
        state = "converged" if converged else "has NOT CONVERGED"
        yield Check(
            "Convergence",
            "ok" if converged else "problem",
            f"The fit ({summary['method']}) {state}.{agreement}",
        )
    error = summary["largest_numerical_error"]
    moved = "could not be compared" if error is None else f"moved by at most {error:.2%}"
    finding = f"Rerun with a finer time step, the targets {moved}. Results use the finer step."
    yield Check(
        "Numerical error", "ok" if error is not None and error <= LARGE_ERROR else "note", finding
    )


def _edges(results: Results) -> Iterator[Check]:
    if results.setting.model.has_joint_prior or results.prior_quantiles.empty:
        return
    medians = quantiles(results.prior_quantiles.to_numpy().T, results.weights, 0.9)[0]
    pressed = [
        f"{name} ({'low' if median < 0.5 else 'high'})"
        for name, median in zip(results.prior_quantiles, medians, strict=True)
        if not _EDGE < median < 1 - _EDGE
    ]
    if pressed:
        finding = (
            f"Most draws lie in the outer twentieth of the prior for {', '.join(pressed)}. The "
            "data may want values that the prior rules out."
        )
        yield Check("Priors", "note", finding)
    else:
        yield Check("Priors", "ok", "No parameter is pressed against the edge of its prior.")
