"""Finite mixtures and hidden Markov chains, put together from the laws."""

from . import laws
from .model import Model, Symbol

LABEL = Symbol("z z Z c s")
POSTERIOR = Symbol(r"w \gamma \gamma r \tau T h \omega")
COUNTS = [laws.POISSON, laws.POISSON, laws.BINOMIAL, laws.GEOMETRIC, laws.EXPOSED_POISSON]
WAITS = [laws.EXPONENTIAL, laws.EXPONENTIAL, laws.RAYLEIGH]
REALS = [laws.NORMAL, laws.NORMAL, laws.UNIT_NORMAL, laws.CENTRED_NORMAL]


def _symbols(components):
    known = {name: symbol for law in components for name, symbol in law.known.items()}
    observed = Symbol("y" if "x" in known else "y x", components[-1].data, "i")
    return {**known, "y": observed, "z": LABEL, "w": POSTERIOR}


def _listed(random, chosen):
    """Two or three components, each with a law and a line of its own."""
    if len(chosen) == 2:
        labels, shares, weights = [1, 0], ["share", "(1 - share)"], ["w[i]", "(1 - w[i])"]
        prior = random.choice([r"`z[i]` \sim \Bernoulli(`share`)", r"\P(`z[i]` = 1) = `share`"])
    else:
        labels, shares = [1, 2, 3], ["share_1", "share_2", "(1 - share_1 - share_2)"]
        weights = ["w[i, 1]", "w[i, 2]", "w[i, 3]"]
        prior = r", \quad ".join(
            rf"\P(`z[i]` = {label}) = `{share}`"
            for label, share in zip(labels, shares, strict=True)
        )
    names = [name for law in chosen for name in law.parameters]
    numbered = len(set(names)) < len(names)
    components = [
        law.of_component(f"_{label}" if numbered else "", weight, f"Sum({weight}, i)")
        for law, label, weight in zip(chosen, labels, weights, strict=True)
    ]
    joints = [f"{share} * ({law.density})" for share, law in zip(shares, components, strict=True)]
    marginal = " + ".join(joints)
    e_step, divisor = [], f"({marginal})"
    if len(chosen) == 3 or random.random() < 0.2:
        e_step, divisor = [f"marginal[i] = {marginal}"], "marginal[i]"
    e_step += [
        rf"{weight} = {joint} / {divisor} is \P(`z[i]` = {label} \mid `y[i]`\current)"
        for weight, joint, label in zip(weights, joints, labels, strict=True)
        if weight.startswith("w")
    ]
    terms = [
        f"{weight} * (log({share}) + {law.kernel or 0})"
        for weight, share, law in zip(weights, shares, components, strict=True)
    ]
    share = Symbol(r"p \alpha \pi \xi \epsilon", "probability")
    return Model(
        statement=[
            prior,
            *(law.stated(f"`z[i]` = {at}") for law, at in zip(components, labels, strict=True)),
        ],
        parameters=dict.fromkeys(shares[:-1], share)
        | {name: symbol for law in components for name, symbol in law.parameters.items()},
        symbols=_symbols(components) | {"marginal": Symbol("f D S")},
        likelihood=f"Sum(log({marginal}), i)",
        e_step=e_step,
        q=f"Sum({' + '.join(terms).replace(' + 0)', ')')}, i)",
        scores={name: text for law in components for name, text in law.scores.items()},
        m_step=[
            *(
                f"{share} = 1 / n * Sum({weight}, i)"
                for share, weight in zip(shares[:-1], weights[:-1], strict=True)
            ),
            *(update for law in components for update in law.updates),
        ],
        reserved_letters=r"\pi" if chosen[-1].data == "real" else "",
    )


def several_laws(random):
    pool = random.choice([COUNTS, WAITS, REALS])
    return _listed(random, random.choices(pool, k=random.choice([2, 2, 3])))


def point_mass(random):
    return _listed(random, [laws.ZERO, *random.choices(COUNTS, k=random.choice([1, 1, 2]))])


def _indexed(random, law):
    """K components with the same law."""
    has_total = random.random() < 0.5
    total = "total[k]" if has_total else "Sum(w[i, k], i)"
    law = law.of_component("[k]", "w[i, k]", total)
    joint = f"share[k] * ({law.density})"
    statements = [
        [r"\P(`z[i]` = `k`) = `share[k]`", law.stated("`z[i]` = `k`")],
        [r"`z[i]` \sim \Categorical(`share[1]`, \ldots, `share[K]`)", law.stated("`z[i]` = `k`")],
    ]
    if law.name:
        statements.append([rf"\density(`y[i]` \mid \theta) = `Sum({joint}, k)`"])
    statement = random.choice(statements)
    meaning = r" is \P(`z[i]` = `k` \mid `y[i]`\current)" if len(statement) > 1 else ""
    e_step = [f"w[i, k] = {joint} / Sum({joint.replace('[k]', '[j]')}, j){meaning}"]
    if has_total:
        e_step.append("total[k] = Sum(w[i, k], i)")
    return Model(
        statement=statement,
        parameters={"share": Symbol(r"\pi \pi \alpha p \phi", "simplex", "k"), **law.parameters},
        symbols=_symbols([law]) | {"total": Symbol("N n", may_reuse_letter=True)},
        likelihood=f"Sum(log(Sum({joint}, k)), i)",
        e_step=e_step,
        q=f"Sum(Sum(w[i, k] * (log(share[k]) + {law.kernel}), k), i)",
        scores=law.scores,
        m_step=[f"share[k] = {total} / n", *law.updates],
    )


def one_law(random):
    return _indexed(random, random.choice([*COUNTS, *WAITS, *REALS, laws.MULTIVARIATE_NORMAL]))


def regressions(random):
    law = random.choice([laws.SLOPE, laws.REGRESSION])
    return _indexed(random, law) if random.random() < 0.7 else _listed(random, [law, law])


def tied_or_fixed(random):
    if random.random() < 0.4:
        return _indexed(random, laws.TIED_NORMAL)
    pool, fixed = random.choice([(WAITS, laws.UNIT_EXPONENTIAL), (REALS, laws.STANDARD_NORMAL)])
    return _listed(random, [random.choice(pool), fixed])


def priors(random):
    """The posterior mode, with a conjugate prior on the weights."""
    pool = random.choice([COUNTS, WAITS, REALS])
    if random.random() < 0.5:
        model = _listed(random, random.choices(pool, k=2))
        model.statement.append(r"`share` \sim \Beta(`a`, `b`)")
        log_prior = "(a - 1) * log(share) + (b - 1) * log(1 - share)"
        model.m_step[0] = "share = (Sum(w[i], i) + a - 1) / (n + a + b - 2)"
    else:
        model = _indexed(random, random.choice(pool))
        model.statement.append(
            r"(`share[1]`, \ldots, `share[K]`) \sim \Dirichlet(`a`, \ldots, `a`)"
        )
        log_prior = "(a - 1) * Sum(log(share[k]), k)"
        model.m_step[0] = "share[k] = (Sum(w[i, k], i) + a - 1) / (n + K * (a - 1))"
    model.symbols |= {"a": Symbol(r"a \alpha", "above one"), "b": Symbol(r"b \beta", "above one")}
    model.likelihood += f" + {log_prior}"
    model.q += f" + {log_prior}"
    model.scores, model.has_prior = {}, True
    return model


def chains(random):
    law = random.choice([laws.POISSON, laws.EXPONENTIAL, laws.NORMAL, laws.UNIT_NORMAL])
    law = law.of_component("[k]", "w[i, k]", "Sum(w[i, k], i)")

    def emission(row, state):
        return f"({law.density.replace('[i]', f'[{row}]').replace('[k]', f'[{state}]')})"

    evidence = "Sum(forward[n, j], j)"
    return Model(
        statement=[
            r"\P(`z[1]` = `k`) = `first[k]`",
            r"\P(`z[i]` = `k` \mid `z[i - 1]` = `j`) = `move[j, k]`",
            law.stated("`z[i]` = `k`"),
        ],
        parameters={
            "first": Symbol(r"\pi \delta \rho", "simplex", "k"),
            "move": Symbol(r"A a \Gamma", "simplex", "jk"),
            **law.parameters,
        },
        symbols=_symbols([law])
        | {
            "forward": Symbol(r"\alpha \alpha F"),
            "backward": Symbol(r"\beta \beta B"),
            "pair": Symbol(r"\xi \zeta"),
            "evidence": Symbol("L"),
        },
        likelihood="log(chain(first, move, " + law.density + "))",
        e_step=[
            f"forward[1, k] = first[k] * {emission(1, 'k')}",
            f"forward[i, k] = {emission('i', 'k')} * Sum(forward[i - 1, j] * move[j, k], j)",
            "backward[n, k] = 1",
            f"backward[i, k] = Sum(move[k, j] * {emission('i + 1', 'j')} * backward[i + 1, j], j)",
            f"evidence = {evidence}",
            r"w[i, k] = forward[i, k] * backward[i, k] / evidence"
            r" is \P(`z[i]` = `k` \mid `y`\current)",
            f"pair[i, j, k] = forward[i - 1, j] * move[j, k] * {emission('i', 'k')}"
            r" * backward[i, k] / evidence"
            r" is \P(`z[i - 1]` = `j`, `z[i]` = `k` \mid `y`\current)",
        ],
        q="Sum(w[1, k] * log(first[k]), k)"
        " + Sum(Sum(Sum(pair[i, j, k] * log(move[j, k]), k), j), i, 2, n)"
        f" + Sum(Sum(w[i, k] * ({law.kernel}), k), i)",
        m_step=[
            "first[k] = w[1, k]",
            "move[j, k] = Sum(pair[i, j, k], i, 2, n) / Sum(w[i - 1, j], i, 2, n)",
            *law.updates,
        ],
    )
