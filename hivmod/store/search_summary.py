"""What the chunks of a run say about the search as a whole."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivmod.calibration.diagnostics import ISLANDS_DISAGREE, r_hat
from hivmod.calibration.posterior.effective_size import BULK, TAIL, as_chains, chain_sizes
from hivmod.calibration.search import adaptive
from hivmod.findings import Finding, warning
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
        "rerun": stock.rerun,
        "lost": stock.lost,
    }
    chunks = list(read_summaries(folder, sorted(stock.done)))
    makers = Counter(tuple(x["made_by"].items()) for x in chunks if "made_by" in x)
    summary["made_by"] = [dict(maker, chunks=count) for maker, count in makers.items()]
    if stock.to_do:
        summary["missing_chunks"] = len(stock.to_do)
    if stock.plan.method == "lhs":
        share = stock.fits / stock.size_done
        if audits := [x["prefilter"] for x in chunks if "prefilter" in x]:
            totals = {name: sum(x[name] for x in audits) for name in audits[0]}
            summary["prefilter"] = totals | {"date": audits[0]["date"]}
        return summary | {
            "draws": stock.size_done,
            "passing_share": share,
            "passing_share_log_sd": math.sqrt((1 - share) / stock.fits),
        }
    if stock.plan.method == "none":
        return summary
    islands = chunks
    summary |= _passing_share(islands)
    summary["recovered"] = sum(x.get("recovered", 0) for x in islands)
    summary["short_islands"] = sum(
        stock.done[index] + x.get("excluded", 0) < stock.plan.size(index)
        for index, x in zip(sorted(stock.done), islands, strict=True)
    )
    if setting.free:
        summary |= _agreement(samples, setting.free, islands)
    return summary


def search_warnings(search: Mapping[str, Any]) -> Iterator[Finding]:
    if missing := search.get("missing_chunks"):
        yield warning("chunks-missing", count=missing)
    if short := search.get("short_islands"):
        yield warning("islands-gave-up", count=short, islands=search["chunks"])
    if (found := search.get("island_r_hat", 1)) > ISLANDS_DISAGREE:
        yield warning("islands-disagree", parameter=search["least_agreed"], r_hat=found)


def _passing_share(islands: Sequence[Any]) -> dict[str, Any]:
    shares = np.array(
        [0.0 if x["log_share"] is None else math.exp(x["log_share"]) for x in islands]
    )
    # A few islands may agree by luck, so the error is at least that of independent particles.
    levels = math.log(shares.mean()) / math.log(adaptive.KEPT)
    least = levels * (1 - adaptive.KEPT) / (adaptive.KEPT * adaptive.PARTICLES)
    between = shares.var(ddof=1) / shares.mean() ** 2 if len(shares) > 1 else 0
    return {
        "runs": sum(x["runs"] for x in islands),
        "passing_share": float(shares.mean()),
        "passing_share_log_sd": math.sqrt(max(least, between) / len(shares)),
        "island_shares": shares.tolist(),
    }


def _agreement(samples: pd.DataFrame, free: list[str], islands: Sequence[Any]) -> dict[str, Any]:
    chains = as_chains(samples, free)
    found: dict[str, Any] = chain_sizes(chains)
    # Accepted draws are stored shuffled, which hides relatives from the diagnostics.
    particles = [particle for x in islands for particle in x.get("particles", [])]
    if len(particles) == len(samples):
        in_families = chain_sizes(as_chains(samples.iloc[np.argsort(particles, stable=True)], free))
        found = {name: min(found[name], in_families[name]) for name in (BULK, TAIL)}
    if len(chains) > 1 and chains.shape[1] >= _FEWEST_TO_COMPARE:
        agreement = r_hat(chains)
        found |= {"island_r_hat": float(agreement.max()), "least_agreed": free[agreement.argmax()]}
    return found
