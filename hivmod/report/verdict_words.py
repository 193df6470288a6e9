"""The verdict, for a reader who is no modeller."""

from hivmod.findings import NOTE, OK, PROBLEM
from hivmod.language import _
from hivmod.verdict.checks import Verdict


def grade_text(grade: str) -> str:
    return {OK: _("ok"), NOTE: _("note"), PROBLEM: _("problem")}[grade]


def headline(verdict: Verdict) -> str:
    if verdict.is_first_look and verdict.grade != PROBLEM:
        return _("This is a first look, and its numbers are approximate.")
    return {
        OK: _("The model follows the data, and passes its checks."),
        NOTE: _("These results can be used, with some care."),
        PROBLEM: _("Do not rely on these results: the model failed its checks."),
    }[verdict.grade]


def cautions(verdict: Verdict) -> list[str]:
    """Problems first, and each thing once."""
    plain = {
        _("The model misses some of the data that it was fitted to."): ["Fit to the data"],
        _("The model disagrees with some data that it was not fitted to."): [
            *("Data not fitted", "Limits not fitted")
        ],
        _("The projections do not start quite where the latest data end."): ["Last year of data"],
        _("The model is held close to the official estimates, so other surveys move it little."): [
            "Closeness to the file"
        ],
        _("The figures for children are less sure than those for adults."): ["Children"],
        _("Some figures for children differ from the official ones in the last year of data."): [
            "Children in the last year"
        ],
        _("Some surveys disagree with the rest, and count for little."): ["Error between surveys"],
        _("Sources on key populations disagree, with each other or with the model."): [
            "Key populations"
        ],
        _("There is a small chance that the epidemic grows again, and averages follow that."): [
            "A few draws carry the mean"
        ],
        _(
            "The model was fitted to a simulation by Goals, which may differ from official "
            "estimates."
        ): ["Whose estimates"],
        _("The Spectrum file was edited after it was last projected."): ["Spectrum file"],
        _("Some data were given little or no weight."): ["Data ignored"],
        _("Some of the data may be wrong, or wrongly entered."): [
            *("Units", "Doubtful rows", "Targets misread")
        ],
        _("Part of the table of data was not read, or may be misread."): ["Table as read"],
        _("Nearly everyone with HIV is taken to be on ART, so testing has little to add."): [
            "ART coverage"
        ],
        _("The model does not quite reproduce the Spectrum file."): ["Replay of the Spectrum file"],
        _("Some results are set by assumed bounds rather than by data."): [
            *("Limits", "Placeholder limits", "Priors")
        ],
        _("Some assumptions were made for another place."): ["Priors of another place"],
        _("The model may not suit this kind of epidemic."): ["Kind of epidemic"],
        _("A short cut in fitting the model may have missed a few possibilities."): ["Prefilter"],
        _("The model was fitted by a quick method, so a whole fit could differ."): ["First look"],
        _("The computation is not precise, so a repeat could differ."): [
            *("Sampling", "Agreement between islands", "Effective sample size"),
            *("Approximation", "Convergence", "Divergences", "Numerical error"),
        ],
    }
    by_topic = {topic: text for text, topics in plain.items() for topic in topics}
    found = (by_topic.get(x.topic, _(x.topic) + ".") for x in verdict.graded(PROBLEM, NOTE))
    return list(dict.fromkeys(found))
