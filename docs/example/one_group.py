"""The smallest useful model: one group, in which HIV deaths are replaced by uninfected entrants."""

from collections.abc import Mapping
from typing import Any

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell, Model, Population
from hivmod.models.levers import SUSCEPTIBILITY
from hivmod.models.parameters import positive, rate, share

ADULTS = Cell("adults")
POPULATIONS = {"all": Population("Everyone", ("adults",))}


class OneGroup(Model):
    title = "One-group example"
    parameters = (
        positive("size", "Adults", "people"),
        share("seed", "Prevalence in the first year"),
        rate("beta", "Infections caused by one person among the uninfected"),
        rate("mortality", "HIV mortality"),
    )
    populations = POPULATIONS
    compartments = ("S", "I")
    stocks = ("people", "uninfected", "plhiv")
    counters = ("infections", "deaths")
    levers = (SUSCEPTIBILITY,)

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return {"S": p.size * (1 - p.seed), "I": p.size * p.seed}

    def flows(self, now: Moment, flows: Flows) -> None:
        force = SUSCEPTIBILITY.apply(now, now.p.beta, "adults") * now.state["I"] / now.p.size
        flows.count("infections", ADULTS, flows.move("S", "I", force))
        flows.count("deaths", ADULTS, flows.move("I", "S", now.p.mortality))

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        uninfected, plhiv = now.state["S"], now.state["I"]
        return {
            "people": {ADULTS: uninfected + plhiv},
            "uninfected": {ADULTS: uninfected},
            "plhiv": {ADULTS: plhiv},
        }
