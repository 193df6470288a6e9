"""Which options a fit has: those asked for, the last fit's, and the setting's."""

from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.calibration.problem import problem_for
from hivmod.calibration.survey_error import SurveyError
from hivmod.errors import InputError
from hivmod.inputs.options import REPLICATED, FitOptions
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasJointPrior
from hivmod.reading.documents import validated
from hivmod.stages.common.opening import edited_defaults
from hivmod.store.folder import Record, last_fit

USUAL_KEEP = 1000
# The methods that use each option that not all do.
USED_BY = {"replicates": REPLICATED, "effort": (*REPLICATED, "imis")}


def fit_options(
    setting: Setting, record: Record, asked: Mapping[str, Any], seed: int | None
) -> dict[str, Any]:
    """What is asked for, over the setting's defaults; if nothing is, the last fit's options.

    The last fit's likelihood stays too, and so does its method if only that can use the options.
    """
    defaults, last = setting.fit.model_dump(), last_fit(record)
    edited = edited_defaults(last["defaults"], defaults) if last else {}
    if last and not asked and seed is None and not edited:
        return dict(last["options"])
    if asked.get("method", setting.fit.method) != setting.fit.method:
        defaults["keep"] = None
    if last:
        needs = [methods for name, methods in USED_BY.items() if name in asked]
        is_meant = any(
            last["options"]["method"] in x and setting.fit.method not in x for x in needs
        )
        stay = defaults if is_meant and "method" not in asked else ["survey_error"]
        defaults |= {name: last["options"][name] for name in stay if name not in edited}
    options = validated(FitOptions, {**defaults, **asked}, "")
    if options.method != "top" and options.keep is None:
        options = options.model_copy(update={"keep": USUAL_KEEP})
    if record["sample"]["method"] == "none" and options.method in ("top", "imis"):
        raise InputError(
            f"--method {options.method} needs screened draws, and this setting has none. Use "
            "laplace, resample, smc or hmc."
        )
    if options.method in (*REPLICATED, "imis", "laplace") and all(
        prior.fixed for prior in setting.priors.values()
    ):
        raise InputError(f"--method {options.method} needs a parameter that is not fixed.")
    if options.method in ("laplace", "hmc") and any(
        prior.kind == "discrete" and not prior.fixed for prior in setting.priors.values()
    ):
        raise InputError(f"--method {options.method} cannot fit a discrete parameter. Use smc.")
    if options.method == "hmc" and isinstance(setting.model, HasJointPrior):
        raise InputError("--method hmc cannot fit a model with a joint prior. Use smc.")
    return options.model_dump() | {"seed": record["seed"] if seed is None else seed}


def other_seed(record: Record, seed: int | None) -> int | None:
    """The run's seed, if it is asked for again after a fit with another."""
    return None if seed == last_fit(record).get("options", {}).get("seed", seed) else seed


def surprises(
    setting: Setting, record: Record, asked: Mapping[str, Any], options: Mapping[str, Any]
) -> Iterator[str]:
    """What was asked for to no effect, and what has changed without being asked for."""
    method, was = options["method"], last_fit(record).get("options", options)["method"]
    if was != method and "method" not in asked:
        yield f"The last fit was by {was}; this one is by the setting's method, {method}."
    for name, methods in USED_BY.items():
        if name in asked and method not in methods:
            yield f"--{name} changes nothing with the method {method}."
    if asked.get("survey_error") and not setting.fit.survey_error:
        likelihood = problem_for(setting.source).scoring(True).likelihood
        if not isinstance(likelihood, SurveyError):
            yield "--survey-error changes nothing: no fitted row is a survey of a share."


def as_flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        if isinstance(value, bool):
            words.append(f"--{'no-' * (not value)}{name.replace('_', '-')}")
        elif value not in (None, "none"):
            words += [f"--{name}", str(value)]
    return words
