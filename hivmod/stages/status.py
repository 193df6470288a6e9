"""The `status` command. It reads only run.json and the chunks' seals, so it is quick."""

import statistics
from itertools import pairwise
from typing import Any

from hivmod.store import freshness
from hivmod.store.folder import RunFolder
from hivmod.store.samples import Stock, chunk_path, take_stock

_RECENT_CHUNKS = 200


def status(folder: RunFolder) -> dict[str, Any]:
    record = folder.record()
    stock = take_stock(folder, record)
    stages = freshness.stage_states(folder, record, stock)
    rate = _rate(folder, stock)
    return {
        "run": str(folder),
        "setting": record["setting"]["name"],
        "title": record["setting"]["title"],
        "seed": record["seed"],
        "sample": record["sample"],
        "stages": stages,
        "out_of_date": [stage for stage, state in stages.items() if state == freshness.OUT_OF_DATE],
        "chunks": {
            "total": stock.plan.count,
            "done": len(stock.done),
            "missing": stock.missing,
            "damaged": stock.damaged,
        },
        "fits": stock.fits,
        "unit": stock.plan.unit,
        "done": stock.size_done,
        "per_second": rate,
        "seconds_left": (stock.plan.total - stock.size_done) / rate if rate else None,
        "converged": record["stages"].get("fit", {}).get("summary", {}).get("converged"),
    }


def _rate(folder: RunFolder, stock: Stock) -> float | None:
    """From when the latest chunks were written, leaving out pauses between jobs."""
    written = sorted(chunk_path(folder, index).stat().st_mtime for index in stock.done)
    gaps = [later - earlier for earlier, later in pairwise(written[-_RECENT_CHUNKS:])]
    if stock.plan.method == "adaptive" and written:
        # Islands finish together, so the gaps between them say nothing.
        began = folder.inputs.joinpath("setting.toml").stat().st_mtime
        return stock.size_done / (written[-1] - began) if written[-1] > began else None
    pause = max(60, 20 * statistics.median(gaps)) if gaps else 0
    working = [gap for gap in gaps if gap < pause]
    return stock.size_done / len(written) / statistics.mean(working) if sum(working) > 0 else None
