"""Which options a fit has: those asked for, the last fit's, and the setting's."""

from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.calibration.problem import problem_for
from hivmod.calibration.survey_error import SurveyError
from hivmod.errors import InputError
from hivmod.findings import Finding, warning
from hivmod.inputs.options import METHODS, FitOptions, Method
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasJointPrior
from hivmod.reading.documents import validated
from hivmod.stages.opening import edited_defaults
from hivmod.store.record import Record

USUAL_KEEP, FIRST_LOOK_KEEP = 1000, 400
# The options that only some methods use.
OPTIONAL = ("replicates", "effort")


def fit_options(
    setting: Setting, record: Record, asked: Mapping[str, Any], seed: int | None
) -> dict[str, Any]:
    """What is asked for, over the setting's defaults; if nothing is, the last fit's options.

    A first look's do not stay. The last fit's likelihood stays too, and so does its method if only
    that can use the options.
    """
    defaults, last = setting.fit.model_dump(), record.stages.fit
    edited = edited_defaults(last.defaults, defaults) if last else {}
    if (
        last
        and not (asked or edited or METHODS[last.options["method"]].is_first_look)
        and seed is None
    ):
        return dict(last.options)
    if asked.get("method", setting.fit.method) != setting.fit.method:
        defaults["keep"] = None
    if last:
        was, usual = METHODS[last.options["method"]], METHODS[setting.fit.method]
        is_meant = any(was.uses(name) and not usual.uses(name) for name in asked)
        stay = defaults if is_meant and "method" not in asked else ["survey_error"]
        defaults |= {name: last.options[name] for name in stay if name not in edited}
    options = validated(FitOptions, {**defaults, **asked}, "")
    if METHODS[options.method].weighs and options.keep is None:
        keep = FIRST_LOOK_KEEP if METHODS[options.method].is_first_look else USUAL_KEEP
        options = options.model_copy(update={"keep": keep})
    if problem := _unsuitable(METHODS[options.method], setting, record):
        also = " (--quick)" * METHODS[options.method].is_first_look
        raise InputError(f"--method {options.method}{also} {problem}")
    return options.model_dump() | {"seed": record.seed if seed is None else seed}


def _unsuitable(method: Method, setting: Setting, record: Record) -> str:
    if method.needs_accepted_draws and record.sample["method"] == "none":
        return "needs screened draws, and this setting has none. Use laplace, resample, smc or hmc."
    if method.is_first_look and record.sample["method"] != "none":
        return "is for settings that need no search, such as a country's. Use the setting's method."
    if (method.explores or method.is_approximation) and not setting.free:
        return "needs a parameter that is not fixed."
    kinds = {setting.priors[name].kind for name in setting.free}
    if method.needs_continuous_priors and "discrete" in kinds:
        return "cannot fit a discrete parameter. Use smc."
    if method.needs_independent_priors and isinstance(setting.model, HasJointPrior):
        return "cannot fit a model with a joint prior. Use smc."
    return ""


def other_seed(record: Record, seed: int | None) -> int | None:
    """The run's seed, if it is asked for again after a fit with another."""
    last = record.stages.fit
    return seed if last and seed != last.options["seed"] else None


def surprises(
    setting: Setting, record: Record, asked: Mapping[str, Any], options: Mapping[str, Any]
) -> Iterator[Finding]:
    """What was asked for to no effect, and what has changed without being asked for."""
    method, last = options["method"], record.stages.fit
    was_kept = last and not METHODS[last.options["method"]].is_first_look
    if last and was_kept and last.options["method"] != method and "method" not in asked:
        yield warning("method-changed", earlier=last.options["method"], method=method)
    for name in asked:
        if not METHODS[method].uses(name):
            yield warning("option-unused", option=name, method=method)
    if asked.get("survey_error") and not setting.fit.survey_error:
        likelihood = problem_for(setting.source).scoring(True).likelihood
        if not isinstance(likelihood, SurveyError):
            yield warning("survey-error-unused")


def as_flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(f"--{'no-' * (not value)}{name.replace('_', '-')}")
        elif value not in (None, "none"):
            words += [f"--{name}", str(value)]
    return words
