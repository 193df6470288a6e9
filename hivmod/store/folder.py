"""A run folder's paths, its record (run.json) and its locks."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import msgspec

from hivmod.atomic import PARTIAL, is_writable, patiently, write_bytes
from hivmod.errors import HivmodError, InputError
from hivmod.store.locks import holding
from hivmod.store.record import FORMAT, POSTERIOR_FILE, REVISION, Record, as_json

# Other tasks may be writing; only a temporary file this old is surely a dead one's.
_ABANDONED_SECONDS = 3600


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        # pyarrow would take 10:30/samples for an address.
        self.path = Path(path).absolute() if ":" in str(path) else Path(path)
        self.record_file = self.path / "run.json"
        self.inputs = self.path / "inputs"
        self.samples = self.path / "samples"
        self.checkpoints = self.path / "checkpoints"
        self.posterior = self.path / POSTERIOR_FILE
        self.scenarios = self.path / "scenarios"
        self.impact_draws = self.path / "impact_draws"
        self.impacts = self.path / "impacts.parquet"
        self.impacts_csv = self.path / "impacts.csv"
        self.brief = self.path / "brief.html"
        self.report = self.path / "report.html"
        self.explorer = self.path / "explore.html"
        self.workbook = self.path / "results.xlsx"
        self.report_files = self.path / "report"

    @property
    def slurm(self) -> Path:
        return self.path / "slurm"

    @property
    def economics(self) -> Path:
        return self.path / "economics"

    def __str__(self) -> str:
        return str(self.path)

    def scenario_input(self, name: str) -> Path:
        return self.inputs / "scenarios" / f"{name}.toml"

    def scenario_values(self, name: str) -> Path:
        return self.scenarios / f"{name}.parquet"

    def scenario_draws(self, name: str) -> Path:
        return self.impact_draws / f"{name}.parquet"

    def scenario_files(self, variants: Iterable[str]) -> list[Path]:
        return [y for x in variants for y in (self.scenario_values(x), self.scenario_draws(x))]

    def scenario_copies(self) -> dict[str, Path]:
        return {path.stem: path for path in sorted(self.inputs.glob("scenarios/*.toml"))}

    def costed_scenario(self, name: str) -> Path:
        return self.economics / "inputs" / "scenarios" / f"{name}.toml"

    def allocation(self, name: str) -> Path:
        return self.economics / "allocations" / f"{name}.toml"

    def key(self, path: Path) -> str:
        """How the record names one of the run's files."""
        return path.relative_to(self.path).as_posix()

    def foreign_files(self) -> list[str]:
        """Whatever already bears the name of something that a run writes."""
        return [path.name for path in vars(self).values() if path != self.path and path.exists()]

    def record(self) -> Record:
        try:
            written = json.loads(patiently(self.record_file.read_bytes, self.record_file))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self}: not a run folder, as it has no run.json.") from None
        except ValueError:
            written = None
        with suppress(msgspec.ValidationError, AttributeError, LookupError, TypeError):
            if written.get("format", FORMAT) != FORMAT or written.get("revision", 0) > REVISION:
                raise InputError(
                    f"{self.record_file}: has format {written['format']}, revision "
                    f"{written.get('revision', 1)}, but this hivmod reads format {FORMAT}, up to "
                    f"revision {REVISION}. Upgrade hivmod."
                )
            if written.get("revision") == REVISION:
                return msgspec.convert(written, Record)
            from hivmod.store.upgrade import upgrade  # It needs this class.

            return upgrade(self, written)
        raise InputError(f"{self.record_file}: damaged. Restore it, or use another folder.")

    def write_record(self, record: Record) -> None:
        text = json.dumps(as_json(record), indent=2, ensure_ascii=False, allow_nan=False)
        write_if_changed(self.record_file, f"{text}\n".encode())

    @contextmanager
    def editing(self) -> Iterator[Record]:
        """The record, to change in place while other tasks wait."""
        with self.record_lock():
            record = self.record()
            yield record
            self.write_record(record)

    def record_lock(self) -> AbstractContextManager[None]:
        return self._lock(".record.lock", 300, "Another task has held run.json for five minutes")

    def exclusive(self) -> AbstractContextManager[None]:
        """Held by any command that is not a shard."""
        return self._lock(".lock", 0, "Another hivmod command is using it")

    def reading(self) -> AbstractContextManager[None]:
        """For a command that changes nothing here, and so also works where it may not write."""
        return self.exclusive() if self._may_lock(".lock") else nullcontext()

    def _may_lock(self, name: str) -> bool:
        lock = self.path / name
        return is_writable(self.path) and (os.access(lock, os.W_OK) or not lock.exists())

    def _lock(self, name: str, seconds: float, busy: str) -> AbstractContextManager[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{self}: is a file, or lies under one; name a folder.") from None
        if not self._may_lock(name):
            raise HivmodError(
                f"{self}: you cannot write to it, or its disk is full. If it is someone else's "
                "run, work on a copy."
            )
        return holding(self.path / name, seconds, f"{self}: busy. {busy}; try again later.")

    def remove_abandoned(self) -> None:
        for path in self.path.rglob(f".*{PARTIAL}"):
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()


def write_if_changed(path: Path, content: bytes) -> None:
    with suppress(FileNotFoundError):
        if patiently(path.read_bytes, path) == content:
            return
    write_bytes(path, content)
