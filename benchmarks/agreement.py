"""How far two runs' impact medians lie apart, in widths of the first one's intervals.

python benchmarks/agreement.py RUN OTHER_RUN
"""

import sys

import pandas as pd

KEYS = ["scenario", "outcome", "population", "start", "years"]

if __name__ == "__main__":
    first, second = (
        pd.read_parquet(f"{run}/impacts.parquet").set_index(KEYS) for run in sys.argv[1:3]
    )
    width = first["high"] - first["low"]
    apart = ((second["median"] - first["median"]).abs() / width)[width > 1e-6].dropna()
    wider = ((second["high"] - second["low"]) / width)[apart.index]
    print(
        f"{len(apart)} impacts: medians {apart.median():.3f} widths apart typically, "
        f"{apart.quantile(0.95):.3f} at the 95th "
        f"percentile and {apart.max():.3f} at most; the second's intervals are typically "
        f"{wider.median():.2f} times as wide"
    )
