"""Reading the yearly values that a scenario stored."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

KIND = ["indicator", "population", "age"]


def read_yearly(path: Path, draws: int) -> dict[str, pd.DataFrame]:
    """By scenario: a row for each kind and year, and a column for each draw.

    Every draw has the same rows, so only the first one's labels are read.
    """
    values = pd.read_parquet(path, columns=["scenario", "value"], read_dictionary=["scenario"])
    size = len(values) // (draws * values["scenario"].nunique())
    with pq.ParquetFile(path) as file:
        labels = next(file.iter_batches(size, columns=[*KIND, "year"])).to_pandas()
    index = pd.MultiIndex.from_frame(labels.astype(dict.fromkeys(KIND, str)))
    return {
        str(name): pd.DataFrame(own.to_numpy().reshape(draws, size).T, index)
        for name, own in values.groupby("scenario", observed=True)["value"]
    }
