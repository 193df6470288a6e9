"""Every check, in the order in which a reader wants them."""

from datetime import date

from hivmod.findings import OK, PROBLEM, Finding, finding
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasChecks, HasDoubts
from hivmod.verdict import bounds, future, ignored, key_populations, plausibility, priors, rows
from hivmod.verdict.checks import Verdict
from hivmod.verdict.children import children
from hivmod.verdict.computation import computation, unreplayed
from hivmod.verdict.estimates import estimates
from hivmod.verdict.fitted import Fitted
from hivmod.verdict.latest import beyond, closeness, latest


def judge(fit: Fitted, options: dict[str, object], left_out: dict[str, list[int]]) -> Verdict:
    setting, summary = fit.setting, fit.summary
    kept = summary["draws"] if options["keep"] else None
    of_data = [
        *estimates(fit),
        *beyond(setting),
        *latest(fit),
        *closeness(setting),
        *children(fit),
        *key_populations.disagreements(fit),
        *ignored.by_method(setting, summary["method"], kept, summary["search"]["fits"]),
        *ignored.by_update(summary.get("update", {})),
        *ignored.by_row(setting),
        *plausibility.units(setting),
        *rows.as_read(setting),
        *rows.misleading(setting),
        *bounds.placeholders(setting),
        *bounds.piles(fit),
        *_own(setting),
    ]
    misfits = any(x.grade == PROBLEM and x.code != "likelihood-ignored" for x in of_data)
    checks = [
        *of_data,
        *priors.inherited(fit, misfits),
        *priors.edges(fit),
        *future.runaways(fit),
        *computation(summary, bool(setting.free)),
        *unreplayed(left_out, len(fit.posterior)),
    ]
    if setting.misread:
        checks.insert(0, finding(PROBLEM, "table-misread", how=setting.misread))
    return Verdict(checks)


def _own(setting: Setting) -> list[Finding]:
    model = setting.model
    if isinstance(model, HasDoubts):
        return [
            finding(grade, "model-check", topic=x, text=text) for x, grade, text in model.doubts()
        ]
    return list(model.checks()) if isinstance(model, HasChecks) else []


def forewarnings(setting: Setting, fits: int | None = None) -> list[Finding]:
    """What can be said before anything has run."""
    return [
        *ignored.by_method(setting, setting.fit.method, setting.fit.keep, fits),
        *rows.misleading(setting),
        *beyond(setting),
        *bounds.placeholders(setting),
        *(check for check in _own(setting) if check.grade != OK),
        *plausibility.implausible(setting),
        *rows.in_the_future(setting, date.today().year),
    ]
