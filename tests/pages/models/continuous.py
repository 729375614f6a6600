"""Models whose hidden variable is continuous."""

from .laws import COEFFICIENTS, COVARIATES, MEAN, RATE, VARIANCE
from .model import Model, Symbol

HIDDEN = Symbol("z z u")
FIRST_MOMENT = Symbol(r"m w \zeta")
SPREAD = Symbol("v s V")
GIVEN_ROW = r"\mid `y[i]`\current"


def _location(random):
    """A normal's mean, its parameters, its covariates, and its update from the expected values."""
    if random.random() < 0.5:
        return "mean", {"mean": MEAN}, {}, "mean = 1 / n * Sum(w[i], i)", "new(mean)"
    update = "beta = inverse(Sum(x[i] * T(x[i]), i)) * Sum(x[i] * w[i], i)"
    return (
        "T(x[i]) * beta",
        {"beta": COEFFICIENTS},
        {"x": COVARIATES},
        update,
        "T(x[i]) * new(beta)",
    )


def _censored_exponential(random):
    limit, axes = random.choice([("c", ""), ("c[i]", "i")])
    return Model(
        statement=[
            r"`z[i]` \sim \Exponential(`rate`)",
            rf"`y[i]` = `min(z[i], {limit})`, \quad `seen[i]` = `indicator(z[i] <= {limit})`",
        ],
        parameters={"rate": RATE},
        symbols={
            "c": Symbol("c", "positive", axes),
            "z": Symbol("z x T", "positive", "i"),
            "y": Symbol("y"),
            "seen": Symbol(r"\delta d r"),
            "w": FIRST_MOMENT,
        },
        derived_data=[f"y[i] = min(z[i], {limit})", f"seen[i] = indicator(z[i] <= {limit})"],
        likelihood="Sum(seen[i] * log(rate) - rate * y[i], i)",
        e_step=[r"w[i] = y[i] + (1 - seen[i]) / rate is \E[`z[i]` \mid `y[i]`, `seen[i]`\current]"],
        q="n * log(rate) - rate * Sum(w[i], i)",
        scores={"rate": "n / rate - Sum(w[i], i)"},
        m_step=["rate = n / Sum(w[i], i)"],
    )


def _censored_normal(random, is_tobit):
    mean, parameters, known, update, new_mean = _location(random)
    if is_tobit:
        seen, censored, observed = "y[i] > 0", "y[i] == 0", "max(z[i], 0)"
        edge, sign = f"{mean} / sqrt(var)", "-"
    else:
        seen, censored, observed = "y[i] < c", "y[i] == c", "min(z[i], c)"
        edge, sign = f"(c - {mean}) / sqrt(var)", "+"
        known["c"] = Symbol("c", "probability")
    row = "[i]" if "[i]" in mean else ""
    return Model(
        statement=[rf"`z[i]` \sim \Normal(`{mean}`, `var`)", f"`y[i]` = `{observed}`"],
        parameters=parameters | {"var": Symbol(r"\sigma^2", "positive")},
        symbols=known
        | {
            "z": Symbol(HIDDEN.letters, "real", "i"),
            "y": Symbol("y"),
            "edge": Symbol(r"a \alpha"),
            "hazard": Symbol(r"h \lambda"),
            "w": FIRST_MOMENT,
            "spread": SPREAD,
        },
        derived_data=[f"y[i] = {observed}"],
        likelihood=f"Sum(indicator({seen}) * log(normal(y[i], {mean}, var))"
        f" + indicator({censored}) * log(1 - Phi({edge})), i)",
        e_step=[
            f"edge{row} = {edge}",
            f"hazard{row} = phi(edge{row}) / (1 - Phi(edge{row}))",
            f"w[i] = y[i] if {seen} else {mean} {sign} sqrt(var) * hazard{row}"
            rf" is \E[`z[i]` {GIVEN_ROW}]",
            f"spread[i] = indicator({censored}) * var"
            f" * (1 + edge{row} * hazard{row} - hazard{row}**2)"
            rf" is \Var(`z[i]` {GIVEN_ROW})",
        ],
        q=f"-(n / 2) * log(var) - 1 / (2 * var) * Sum((w[i] - {mean})**2 + spread[i], i)",
        m_step=[update, f"var = 1 / n * Sum((w[i] - {new_mean})**2 + spread[i], i)"],
        reserved_letters=r"\phi",
    )


def censoring(random):
    if random.random() < 0.5:
        return _censored_exponential(random)
    return _censored_normal(random, is_tobit=False)


def tobit_or_probit(random):
    if random.random() < 0.5:
        return _censored_normal(random, is_tobit=True)
    mean, parameters, known, update, _ = _location(random)
    above, below = f"phi({mean}) / Phi({mean})", f"phi({mean}) / (1 - Phi({mean}))"
    expected = random.choice(
        [
            f"{mean} + {above} if y[i] == 1 else {mean} - {below}",
            f"{mean} + y[i] * ({above}) - (1 - y[i]) * ({below})",
        ]
    )
    return Model(
        statement=[rf"`z[i]` \sim \Normal(`{mean}`, 1)", "`y[i]` = `indicator(z[i] > 0)`"],
        parameters=parameters,
        symbols=known
        | {"z": Symbol(HIDDEN.letters, "real", "i"), "y": Symbol("y"), "w": FIRST_MOMENT},
        derived_data=["y[i] = indicator(z[i] > 0)"],
        likelihood=f"Sum(y[i] * log(Phi({mean})) + (1 - y[i]) * log(1 - Phi({mean})), i)",
        e_step=[rf"w[i] = {expected} is \E[`z[i]` {GIVEN_ROW}]"],
        q=f"-(1 / 2) * Sum((w[i] - {mean})**2, i)",
        m_step=[update],
        reserved_letters=r"\phi",
    )


def scale_mixtures(random):
    """Student's t with known degrees of freedom."""
    nu = random.choice(["nu", "4", "3"])
    statement = [
        rf"`z[i]` \sim \GammaLaw(`{nu} / 2`, `{nu} / 2`)",
        r"`y[i]` \mid `z[i]` \sim \Normal(`mean`, `var / z[i]`)",
    ]
    if nu == "nu":
        statement.append(r"\theta = (`mean`, `var`)")
    return Model(
        statement=statement,
        parameters={"mean": MEAN, "var": VARIANCE},
        symbols={
            "y": Symbol("y x", "real", "i"),
            "nu": Symbol(r"\nu", "above one"),
            "z": Symbol(r"u z \tau"),
            "w": Symbol(r"w \omega"),
        },
        likelihood=f"-(n / 2) * log(var) - ({nu} + 1) / 2"
        f" * Sum(log(1 + (y[i] - mean)**2 / ({nu} * var)), i) + constant",
        e_step=[rf"w[i] = ({nu} + 1) / ({nu} + (y[i] - mean)**2 / var) is \E[`z[i]` {GIVEN_ROW}]"],
        q="-(n / 2) * log(var) - 1 / (2 * var) * Sum(w[i] * (y[i] - mean)**2, i)",
        scores={"mean": "1 / var * Sum(w[i] * (y[i] - mean), i)"},
        m_step=[
            "mean = Sum(w[i] * y[i], i) / Sum(w[i], i)",
            "var = 1 / n * Sum(w[i] * (y[i] - new(mean))**2, i)",
        ],
    )


BETWEEN = Symbol(r"\tau^2 \omega^2", "positive")
EFFECT_TERMS = "-(n / 2) * log(between) - 1 / (2 * between) * Sum((w[i] - mean)**2 + spread, i)"
EFFECT_UPDATES = [
    "mean = 1 / n * Sum(w[i], i)",
    "between = 1 / n * Sum((w[i] - new(mean))**2 + spread, i)",
]


def _groups():
    squares = "Sum(Sum((y[i, g] - w[i])**2 + spread, g), i)"
    whole = "(var + m * between)"
    return Model(
        statement=[
            r"`z[i]` \sim \Normal(`mean`, `between`)",
            r"`y[i, g]` \mid `z[i]` \sim \Normal(`z[i]`, `var`)",
        ],
        parameters={"mean": MEAN, "between": BETWEEN, "var": Symbol(r"\sigma^2", "positive")},
        symbols={
            "y": Symbol("y x", "real", "ig"),
            "z": Symbol(r"b u \alpha"),
            "w": FIRST_MOMENT,
            "spread": SPREAD,
        },
        likelihood=f"-(1 / 2) * Sum((m - 1) * log(var) + log({whole})"
        " + 1 / var * Sum((y[i, g] - mean)**2, g)"
        f" - between / (var * {whole}) * Sum(y[i, g] - mean, g)**2, i) + constant",
        e_step=[
            rf"spread = var * between / {whole} is \Var(`z[i]` \mid `y`\current)",
            r"w[i] = spread * (mean / between + 1 / var * Sum(y[i, g], g))"
            r" is \E[`z[i]` \mid `y`\current]",
        ],
        q=f"{EFFECT_TERMS} - n * m / 2 * log(var) - 1 / (2 * var) * {squares}",
        m_step=[*EFFECT_UPDATES, f"var = 1 / (n * m) * {squares}"],
    )


def _unit_noise():
    return Model(
        statement=[
            r"`z[i]` \sim \Normal(`mean`, `between`)",
            r"`y[i]` \mid `z[i]` \sim \Normal(`z[i]`, 1)",
        ],
        parameters={"mean": MEAN, "between": BETWEEN},
        symbols={"y": Symbol("y x", "real", "i"), "z": HIDDEN, "w": FIRST_MOMENT, "spread": SPREAD},
        likelihood="Sum(log(normal(y[i], mean, 1 + between)), i)",
        e_step=[
            rf"w[i] = (mean + between * y[i]) / (1 + between) is \E[`z[i]` {GIVEN_ROW}]",
            rf"spread = between / (1 + between) is \Var(`z[i]` {GIVEN_ROW})",
        ],
        q=EFFECT_TERMS,
        scores={"mean": "1 / between * Sum(w[i] - mean, i)"},
        m_step=EFFECT_UPDATES,
    )


def random_effects(random):
    return random.choice([_groups, _unit_noise])()


def latent_vectors(_):
    """Probabilistic PCA of centred data."""

    def squares(loadings):
        return (
            f"Sum(T(y[i]) * y[i] - 2 * T(w[i]) * T({loadings}) * y[i]"
            f" + trace(second[i] * T({loadings}) * {loadings}), i)"
        )

    return Model(
        statement=[
            r"`z[i]` \sim \Normal(0, `identity(L)`)",
            r"`y[i]` \mid `z[i]` \sim \Normal(`W * z[i]`, `var * identity(D)`)",
        ],
        parameters={"W": Symbol(r"W \Lambda A", "loadings"), "var": VARIANCE},
        symbols={
            "y": Symbol("x y", "vector", "i"),
            "z": HIDDEN,
            "M": Symbol("M G"),
            "w": Symbol("m a"),
            "second": Symbol("S C"),
        },
        likelihood="Sum(log(named_normal(y[i], 0, W * T(W) + var * identity(D))), i)",
        e_step=[
            "M = T(W) * W + var * identity(L)",
            rf"w[i] = inverse(M) * T(W) * y[i] is \E[`z[i]` {GIVEN_ROW}]",
            rf"second[i] = var * inverse(M) + w[i] * T(w[i]) is \E[`z[i] * T(z[i])` {GIVEN_ROW}]",
        ],
        q=f"-(n * D / 2) * log(var) - 1 / (2 * var) * {squares('W')}",
        m_step=[
            "W = Sum(y[i] * T(w[i]), i) * inverse(Sum(second[i], i))",
            f"var = 1 / (n * D) * {squares('new(W)')}",
        ],
    )
