"""Writing tables as CSV or Parquet, whole or not at all."""

from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hivmod.atomic import replacing
from hivmod.errors import InputError
from hivmod.spreadsheets import inert, restored

_ROWS_AT_ONCE = 2**19


def check_output(path: Path, *inputs: str | Path, or_workbook: bool = False) -> None:
    endings = [".csv", ".parquet", *([".xlsx"] if or_workbook else [])]
    if path.suffix.lower() not in endings or path.is_dir():
        raise InputError(f"{path}: name a file that ends in {' or '.join(endings)}.")
    if any(path.resolve() == Path(other).resolve() for other in inputs):
        raise InputError(f"{path}: is also an input; write to another file.")


def write_table(path: Path, parts: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
    """Parts, all with the same columns, are written one at a time to keep memory flat."""
    frames = [parts] if isinstance(parts, pd.DataFrame) else parts
    with replacing(path) as temporary:
        if path.suffix.lower() == ".parquet":
            _write_parquet(temporary, frames)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            for number, frame in enumerate(frames):
                as_text(frame).to_csv(file, index=False, header=not number, lineterminator="\n")


def read_written(path: Path, texts: Collection[str]) -> pd.DataFrame:
    """A table as it was given to `write_table`. The columns `texts` may hold users' text."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    # Only an empty cell is missing: a scenario may be named NA.
    table = pd.read_csv(path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values="")
    own = (name for name in texts if name in table)
    return table.assign(**{name: table[name].fillna("").map(restored) for name in own})


def _write_parquet(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    writer = None
    try:
        for frame in frames:
            table = pa.Table.from_pandas(frame, preserve_index=False)
            # Without Arrow's own schema, readers get categories back as the plain text they expect.
            writer = writer or pq.ParquetWriter(
                path,
                table.schema,
                compression="zstd",
                store_schema=False,
                use_dictionary=[x.name for x in table.schema if not pa.types.is_floating(x.type)],
                write_statistics=False,
            )
            writer.write_table(table.cast(writer.schema), _ROWS_AT_ONCE)
    finally:
        if writer:
            writer.close()


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """With no cell that a spreadsheet would run as a formula."""
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return frame.assign(**{name: frame[name].map(inert) for name in texts}).rename(columns=inert)
