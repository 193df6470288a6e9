"""What the chunks of a run say about the search as a whole."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hivmod.calibration.diagnostics import ISLANDS_DISAGREE, r_hat
from hivmod.calibration.islands import DRAWS_PER_ISLAND
from hivmod.inputs.settings import Setting
from hivmod.store.folder import RunFolder
from hivmod.store.samples import Stock, read_summaries

_FEWEST_TO_COMPARE = 20


def search_summary(
    folder: RunFolder, setting: Setting, stock: Stock, samples: pd.DataFrame
) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "method": stock.plan.method,
        "chunks": len(stock.done),
        "fits": stock.fits,
        "warnings": [],
    }
    if stock.to_do:
        summary["missing_chunks"] = len(stock.to_do)
        summary["warnings"].append(
            f"Fitted without {len(stock.to_do):,} of {stock.plan.count:,} chunks."
        )
    if stock.plan.method == "lhs":
        return summary | {"draws": stock.size_done, "passing_share": stock.fits / stock.size_done}
    if stock.plan.method == "none":
        return summary
    islands = list(read_summaries(folder, sorted(stock.done)))
    shares = [0.0 if x["log_share"] is None else math.exp(x["log_share"]) for x in islands]
    summary |= {
        "runs": sum(x["runs"] for x in islands),
        "passing_share": float(np.mean(shares)),
        "island_shares": shares,
    }
    summary["short_islands"] = short = sum(
        fits < stock.plan.size(index) for index, fits in stock.done.items()
    )
    if short:
        summary["warnings"].append(
            f"{short} of {len(islands)} islands gave up before they had their fits; the "
            "others may not cover all that fits."
        )
    free = [name for name, prior in setting.priors.items() if not prior.fixed]
    groups = [
        group[free].to_numpy() for _, group in samples.groupby(samples["draw"] // DRAWS_PER_ISLAND)
    ]
    if free and len(groups) > 1 and (size := min(map(len, groups))) >= _FEWEST_TO_COMPARE:
        agreement = r_hat(np.array([group[:size] for group in groups]))
        summary |= {
            "island_r_hat": float(agreement.max()),
            "least_agreed": free[agreement.argmax()],
        }
        if agreement.max() > ISLANDS_DISAGREE:
            summary["warnings"].append(
                f"The islands disagree on {free[agreement.argmax()]} (R-hat "
                f"{agreement.max():.2f}). Raise `moves` under [sample]."
            )
    return summary
