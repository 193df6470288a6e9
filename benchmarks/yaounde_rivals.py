"""The Yaoundé equations as array code, for JAX and for SciPy's solve_ivp.

Groups are in the model's order: lower-risk women and men, clients, FSW, younger and older MSM.
JAX gets hivmod's own step, scheme and precision.
"""

import numpy as np
from scipy.integrate import solve_ivp

from hivmod.engine.codegen import walk
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Graph, Lanes, Varies
from hivmod.engine.schemes import STABILISED3
from hivmod.engine.system import Moment, Parameters

WOMAN, MSM = np.array([1.0, 0, 0, 1, 0, 0]), np.array([0.0, 0, 0, 0, 1, 1])
# Which condom curve a pair uses: lower risk, FSW, MSM with women, between men.
CURVE = np.where(
    np.add.outer(MSM, MSM) == 2,
    3,
    np.where(np.add.outer(*[np.arange(6) == 3] * 2), 1, 2 * (np.add.outer(MSM, MSM) > 0)),
)
FIRST, LAST = 1980, 2018


def equations(xp, data, p):
    """The starting state (4, 6); inputs(t); and derivative(inputs, state)."""

    def vector(*values):
        return xp.stack([xp.asarray(value, xp.asarray(p["low_acts"]).dtype) for value in values])

    exit_women, exit_men = p["mortality_women"] + 1 / 35, p["mortality_men"] + 1 / 35
    ageing, growth = 1 / p["young_msm_years"], p["growth_rate_before_2000"]
    exit_old = p["mortality_men"] + 1 / (35 - p["young_msm_years"])
    mu = vector(exit_women, exit_men, exit_men, exit_women, exit_men, exit_old)
    kappa, gamma, z, g = (
        p["fsw_entry_rate"],
        1 / p["fsw_years"],
        p["client_entry_rate"],
        1 / p["client_years"],
    )
    leave, join = vector(kappa, z, g, gamma, ageing, 0), vector(gamma, g, z, kappa, 0, ageing)
    source = np.array([3, 2, 1, 0, 0, 4])
    fsw = kappa / (kappa + gamma + exit_women + growth)
    young = p["msm_entry_share"] * (exit_men + growth) / (ageing + exit_men + growth)
    old, per_low = young * ageing / (exit_old + growth), z / (g + exit_men + growth)
    low = (1 - young - old) / (1 + per_low)
    size = vector(1 - fsw, low, low * per_low, fsw, young, old) * p["initial_population"] / 2
    seed = vector(0, 0, p["seed_clients"], p["seed_fsw"], p["seed_msm"], p["seed_msm"])
    entry = vector(0.5, (1 - p["msm_entry_share"]) / 2, 0, 0, p["msm_entry_share"] / 2, 0)

    receptive = p["beta_receptive_vaginal"]
    insertive, bare = receptive * p["rr_insertive_vaginal"], 1 - p["condom_efficacy"]
    vaginal = xp.where(WOMAN > 0, receptive, insertive)
    anal = xp.where(
        WOMAN > 0, receptive * p["rr_receptive_anal"], insertive * p["rr_insertive_anal"]
    )
    usual_anal = p["rr_anal_noncommercial"] * p["anal_share_commercial"]

    def escape(beta):
        return xp.stack([xp.log1p(-beta), xp.log1p(-beta * bare)])

    kinds = []
    for kind, share in (("main", 0.8), ("casual", 0.2)):
        women, men, msm = (p[f"{x}_partners_{kind}"] for x in ("women", "men", "msm_female"))
        own = p[f"fsw_partners_{kind}"] * (p["fsw_casual_new_share"] if kind == "casual" else 1)
        low_acts, msm_acts = p["low_acts"] * share, p[f"msm_female_acts_{kind}"] / msm
        acts = vector(
            low_acts / women,
            low_acts / men,
            low_acts / men,
            p[f"fsw_acts_{kind}"] / own,
            msm_acts,
            msm_acts,
        )
        anal_share = xp.where(MSM > 0, p[f"msm_female_anal_share_{kind}"], usual_anal)
        male = p[f"msm_male_partners_{kind}"]
        kinds.append(
            (
                vector(women, men, men * p["client_activity_rr"], own, msm, msm),
                vector(0, 0, 0, 0, male * (1 - p["young_msm_inactive"]), male),
                acts * ((1 - anal_share) * escape(vaginal) + anal_share * escape(anal)),
                p[f"msm_male_acts_{kind}"] / male * escape((anal[0] + anal[1]) / 2),
            )
        )
    paid = (1 - p["anal_share_commercial"]) * escape(vaginal) + p["anal_share_commercial"] * escape(
        anal
    )
    protection = xp.where(WOMAN > 0, 1, 1 - p["circumcised"] * p["circumcision_efficacy"])
    art = p["art_base_rate"] * vector(
        1, p["art_rr_men"], p["art_rr_men"], p["art_rr_fsw"], p["art_rr_msm"], p["art_rr_msm"]
    )
    periods = vector(0, p["art_rr_1996"], p["art_rr_2000"], p["art_rr_2007"], 1, p["art_rr_2013"])

    def use(t, curve, quantile):
        dates, lows, highs = np.array(curve.root).T
        least = xp.interp(t, dates, lows)
        return p["condom_reporting"] * (least + p[quantile] * (xp.interp(t, dates, highs) - least))

    def risk(logs, share):
        return -xp.expm1(logs[0] + share * (logs[1] - logs[0]))

    def inputs(t):
        curves, risks = data.condom_use, []
        for name, (_, _, with_other_sex, between_men) in zip(
            ("main", "casual"), kinds, strict=True
        ):
            shares = vector(
                use(t, curves.low.of(name), f"condom_low_{name}"),
                use(t, curves.fsw.of(name), f"condom_fsw_{name}"),
                use(t, curves.msm_female.of(name), "condom_msm_female"),
                use(t, curves.msm_male.of(name), "condom_msm_male"),
            )
            opposite = np.not_equal.outer(WOMAN, WOMAN)
            risks.append(
                (
                    opposite * risk(with_other_sex[:, :, None], shares[CURVE]),
                    risk(between_men, shares[3]),
                )
            )
        omega = art * periods[xp.sum(t >= np.array(data.art.periods[:5]))]
        return (
            risks,
            risk(paid, use(t, curves.commercial, "condom_commercial")),
            omega,
            xp.where(t < 2000, growth, p["growth_rate_from_2000"]),
        )

    def derivative(held, y):
        risks, commercial, omega, growing = held
        susceptible, acute, chronic, treated = y
        alpha, people = p["suppressed_on_art"], y[0] + y[1] + y[2] + y[3]
        load = p["rr_acute"] * acute + chronic + (1 - alpha) * treated
        visits = p["fsw_clients"] / people[2]
        force = commercial * visits * vector(0, 0, load[3], load[2], 0, 0)
        for (n, male, _, _), (q, q_men) in zip(kinds, risks, strict=True):
            force += n * (q * (n * load)).sum(axis=1) / (n[0] * people[0] + n[3] * people[3])
            force += (
                male
                * q_men
                * (male[4] * load[4] + male[5] * load[5])
                / (male[4] * people[4] + male[5] * people[5])
            )
        infected, progressed = (
            xp.minimum(protection * force, 5) * susceptible,
            12 / p["acute_months"] * acute,
        )
        started, death = omega * chronic - p["art_dropout"] * treated, 1 / p["untreated_years"]
        disease = [
            entry * ((mu + growing) * people).sum() - infected,
            infected - progressed,
            progressed - started - death * chronic,
            started - (alpha * p["rr_death_suppressed"] + 1 - alpha) * death * treated,
        ]
        return xp.stack(disease) - (mu + leave) * y + join * y[:, source]

    return xp.stack([size * (1 - seed), 0 * size, size * seed, 0 * size]), inputs, derivative


def with_jax(data):
    """A compiled function from {name: values by draw} to people with HIV in the last year."""
    import jax

    def one(p):
        start, inputs, derivative = equations(jax.numpy, data, p)

        def step(y, t):
            held, trial = inputs(t), y
            for fraction in STABILISED3.fractions:
                trial = y + fraction / 4 * derivative(held, trial)
            return trial, None

        return jax.lax.scan(step, start, jax.numpy.arange(FIRST + 1 / 8, LAST, 1 / 4))[0][1:].sum()

    return jax.jit(jax.vmap(one))


def with_jax_unrolled(setting):
    """The same, from the model's own source: one scalar expression per flow, which XLA can fuse."""
    import jax
    import jax.numpy as jnp

    graph, model = Graph(), setting.model
    p = Parameters(**{name: graph.load("p", name, Varies.BY_DRAW) for name in setting.priors})
    state = {key: graph.load("y", i, Varies.BY_STAGE) for i, key in enumerate(model.compartments)}
    now = Moment(p, graph.load("t", 0, Varies.BY_STEP), state, frozenset(model.onsets), None)
    model.flows(now, flows := Flows(state))
    changes, initial = [flows.change(key) for key in state], model.initial(p)
    special = {
        "sub": jnp.subtract,
        "mul": jnp.multiply,
        "div": jnp.divide,
        "if_below": lambda a, b, c, d: jnp.where(a < b, c, d),
    }

    def value(node, inputs, known):
        if not isinstance(node, Lanes):
            return node
        if node.op == "load":
            return inputs[node.operands[0]][node.operands[1]]
        if node not in known:
            known[node] = (special.get(node.op) or getattr(jnp, node.op))(
                *(value(x, inputs, known) for x in node.operands)
            )
        return known[node]

    def one(draw):
        def slower(pace, inputs, known):
            # The barrier stops XLA from fusing these into, and so repeating them in, every stage.
            nodes = [x for x in walk(changes, pace) if x.varies <= pace and x.op != "load"]
            values = jax.lax.optimization_barrier([value(x, inputs, known) for x in nodes])
            return known | dict(zip(nodes, values, strict=True))

        fixed = slower(Varies.BY_DRAW, {"p": draw}, {})

        def step(y, t):
            held, trial = slower(Varies.BY_STEP, {"p": draw, "t": [t]}, dict(fixed)), y
            for fraction in STABILISED3.fractions:
                inputs, known = {"p": draw, "t": [t], "y": trial}, dict(held)
                trial = [
                    a + fraction / 4 * value(x, inputs, known)
                    for a, x in zip(y, changes, strict=True)
                ]
                trial = jax.lax.optimization_barrier(trial)
            return trial, None

        start = [
            value(initial.get(key, 0.0), {"p": draw}, {}) + 0 * draw["low_acts"] for key in state
        ]
        end = jax.lax.scan(step, start, jnp.arange(FIRST + 1 / 8, LAST, 1 / 4))[0]
        return sum(x for x, key in zip(end, state, strict=True) if key.state != "S")

    return jax.jit(jax.vmap(one))


def with_scipy(data, p):
    start, inputs, derivative = equations(np, data, p)
    found = solve_ivp(
        lambda t, y: derivative(inputs(t), y.reshape(4, 6)).ravel(),
        (FIRST, LAST),
        start.ravel(),
        rtol=1e-3,
        atol=1e-2,
    )
    return found.y[6:, -1].sum()
