"""A verdict, and the checks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

OK, NOTE, PROBLEM = GRADES = ("ok", "note", "problem")
_HEADLINES = {
    OK: "The calibration passes its checks.",
    NOTE: "The calibration can be used, with the caveats marked “note”.",
    PROBLEM: "This calibration should not be relied on as it stands.",
}


class Check(NamedTuple):
    topic: str
    grade: str
    # What was found, in which rows or priors, and what to do next.
    finding: str


@dataclass(frozen=True)
class Verdict:
    checks: Sequence[Check]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        return cls([Check(**check) for check in record["checks"]])

    @property
    def grade(self) -> str:
        return max((check.grade for check in self.checks), key=GRADES.index, default=OK)

    @property
    def headline(self) -> str:
        return _HEADLINES[self.grade]

    @property
    def fields(self) -> dict[str, Any]:
        """As run.json, every --json and the API give it."""
        return {"verdict": self.grade, "checks": [check._asdict() for check in self.checks]}

    def graded(self, *grades: str) -> list[Check]:
        return [check for grade in grades for check in self.checks if check.grade == grade]

    def text(self, *grades: str) -> str:
        lines = [f"  {x.grade}: {x.topic}. {x.finding}" for x in self.graded(*grades)]
        return "\n".join([f"Verdict: {self.grade}. {self.headline}", *lines])


def listed(items: Sequence[str], most: int = 5, separator: str = "; ") -> str:
    more = [f"and {len(items) - most} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])
