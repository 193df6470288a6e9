"""run.json: what a run is, and what each of its results was made from."""

from typing import Any

import msgspec

from hivmod.findings import Finding, Phrase, text_of

FORMAT = 1
# Of run.json's own layout. `upgrade` brings the earlier ones to it.
REVISION = 2
POSTERIOR_FILE = "posterior.parquet"


class _Part(msgspec.Struct, kw_only=True, omit_defaults=True):
    pass


class Result(_Part, kw_only=True):
    """It is up to date while all of these digests hold. `freshness.py` says what the keys mean."""

    made_from: dict[str, str | None] = {}
    # What it wrote, by path within the run folder.
    files: dict[str, str | None] = {}


class Fit(Result, kw_only=True):
    options: dict[str, Any]
    # The setting's, so that an edit to them is noticed.
    defaults: dict[str, Any] = {}
    # The diagnostics, which differ from method to method.
    summary: dict[str, Any]
    made_by: dict[str, str] = {}
    # The code of each changed model that it was fitted again for.
    models: list[str] = []
    # By scenario: the draws that it could not be replayed on.
    left_out: dict[str, list[int]] = {}
    # Whether the first release made it, which had fewer.
    lacks_diagnostics: bool = False

    @property
    def posterior(self) -> str:
        return self.files[POSTERIOR_FILE] or ""

    @property
    def draws_left_out(self) -> list[int]:
        """No scenario is replayed on these, so that all rest on the same draws."""
        return sorted({draw for draws in self.left_out.values() for draw in draws})


class Judged(Result, kw_only=True):
    code: str
    plug_in: bool
    # The first draw's values in one year, which show a change in the model that no target does.
    year: int
    witness: list[tuple[str, float | None]]


class Variant(_Part, kw_only=True):
    """One of a file's scenarios."""

    # What tells it from the others, in English and as a phrase.
    variant: str = ""
    words: Phrase | None = None
    comparator: str = ""
    comparator_title: str = ""
    # When it first differs from its comparator.
    begins: float | None = None
    # "data" or "priors", and how far the priors can move its answer, as a share of it. Either is
    # None where the draws cannot tell.
    rests_on: str | None = None
    prior_shift: float | None = None


class Replayed(Result, kw_only=True):
    """A scenario file, or the baseline."""

    title: str
    variants: dict[str, Variant]
    code: str = ""
    levers: list[str] = []
    warnings: list[str] = []
    findings: list[Finding] = []
    # The files that were replayed with it. The pages use the equations compiled for those again.
    together: list[str] = []
    # Its files are kept, but no longer hold for this run, and it cannot be replayed.
    is_left_out: bool = False


class Analysis(Result, kw_only=True):
    """That of `cost` or `optimise`."""

    # What its tables rest on, as --json gives it.
    terms: dict[str, Any]
    tables: list[str]


class Pages(Result, kw_only=True):
    language: str
    # The user's choice of the brief's scenarios, and of the last years of its periods.
    lead: list[str] = []
    to: list[int] = []


class Stages(_Part, kw_only=True):
    fit: Fit | None = None
    verdict: Judged | None = None
    scenarios: dict[str, Replayed] = {}
    impacts: Result | None = None
    cost: Analysis | None = None
    optimise: Analysis | None = None
    report: Pages | None = None
    # What the pages say of files that were edited since they were used.
    changed_sources: list[Finding] = []


class Source(_Part, kw_only=True):
    """The user's own files that something in the run was copied from."""

    run: str
    path: str
    # A table that replaced a setting's targets.
    targets: str | None
    files: dict[str, str | None]


class SettingSummary(_Part, kw_only=True):
    name: str
    title: str
    sample: dict[str, Any]
    # The last year, the interval, and whether counts mean anything. They need no new fit.
    results: tuple[int, float, bool]
    # The digest of `results.baseline`, which needs none either.
    baseline: str | None = None


class Fingerprint(_Part, kw_only=True):
    code: str
    inputs: dict[str, str]
    # The first release counted the rows that are only compared, too.
    fitted_only: bool = False


class Record(_Part, kw_only=True):
    format: int
    revision: int
    setting: SettingSummary
    created: str
    seed: int
    sample: dict[str, Any]
    stages: Stages
    versions: dict[str, str]
    identity: str
    fingerprint: Fingerprint
    # By "setting", "scenario NAME", "cost" or "optimise".
    sources: dict[str, Source] = {}
    # By scenario: the digest of the copy that hivmod last wrote in inputs/.
    copies: dict[str, str | None] = {}
    # Of every allocation that `optimise` has written: its title as a phrase, by its English.
    titles: dict[str, Phrase] = {}
    verdict: str | None = None
    checks: list[dict[str, Any]] = []
    # For `fit --targets`: the run that it updated, and the rows that differ.
    update: dict[str, Any] = {}
    slurm_jobs: list[str] = []

    @property
    def fit(self) -> Fit:
        """Of a run that is known to be fitted."""
        assert self.stages.fit
        return self.stages.fit

    def add_title(self, words: Phrase) -> None:
        self.titles[text_of(words)] = words

    @property
    def model(self) -> str:
        return self.fingerprint.inputs["model"]

    @property
    def scenarios(self) -> dict[str, Replayed]:
        """Those that the tables and pages show."""
        return {name: x for name, x in self.stages.scenarios.items() if not x.is_left_out}

    @property
    def analyses(self) -> dict[str, Analysis]:
        """By command, of those that have been run."""
        both = {"cost": self.stages.cost, "optimise": self.stages.optimise}
        return {command: found for command, found in both.items() if found}


def as_json(value: Any) -> Any:
    """NumPy's numbers become Python's."""
    return msgspec.to_builtins(value, enc_hook=lambda x: x.item() if hasattr(x, "item") else str(x))
