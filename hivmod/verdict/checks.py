"""A verdict, and the checks that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from hivmod.findings import GRADES, NOTE, OK, PROBLEM, Finding

_HEADLINES = {
    OK: "The calibration passes its checks.",
    NOTE: "The calibration can be used, with the caveats marked “note”.",
    PROBLEM: "This calibration should not be relied on as it stands.",
}


@dataclass(frozen=True)
class Verdict:
    checks: Sequence[Finding]

    @classmethod
    def of(cls, checks: Sequence[Mapping[str, Any]]) -> Self:
        """The reverse of `fields`."""
        return cls([Finding(x["code"], x["grade"], x["values"]) for x in checks])

    @property
    def grade(self) -> str:
        return max((check.grade for check in self.checks), key=GRADES.index, default=OK)

    @property
    def headline(self) -> str:
        if self.is_first_look and self.grade != PROBLEM:
            return "This is a first look, and its numbers are approximate."
        return _HEADLINES[self.grade]

    @property
    def is_first_look(self) -> bool:
        return any(check.code == "first-look" for check in self.checks)

    @property
    def fields(self) -> dict[str, Any]:
        """As run.json, every --json and the API give it."""
        checks = [
            {
                "topic": x.topic,
                "grade": x.grade,
                "finding": x.text,
                "code": x.code,
                "values": x.values,
            }
            for x in self.checks
        ]
        return {"verdict": self.grade, "checks": checks}

    def graded(self, *grades: str) -> list[Finding]:
        return [check for grade in grades for check in self.checks if check.grade == grade]

    def text(self, *grades: str) -> str:
        lines = [f"  {x.grade}: {x.topic}. {x.text}" for x in self.graded(*grades)]
        return "\n".join([f"Verdict: {self.grade}. {self.headline}", *lines])
