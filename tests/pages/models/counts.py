"""Counts of which only some sums are seen."""

from .laws import RATE
from .model import Model, Symbol


def _linkage(random):
    """The first two cells are seen together. The cells are as a : t : 2 (1 - t) : t."""
    a = random.choice([1, 2, 2, 3])
    whole = a + 2
    fixed, hidden = f"{a} / {whole}", f"t / {whole}"
    falling = f"2 * (1 - t) / {whole}"
    count = Symbol("y n", "large count", may_reuse_letter=True)
    return Model(
        statement=[
            r"(`z_1`, `z_2`, `y_2`, `y_3`) \sim "
            rf"\Multinomial(`size`; `{fixed}`, `{hidden}`, `{falling}`, `{hidden}`)",
            "`y_1` = `z_1 + z_2`",
        ],
        parameters={"t": Symbol(r"\theta \theta \psi p \pi", "probability")},
        symbols={
            **dict.fromkeys(["y_1", "y_2", "y_3"], count),
            "z": Symbol("z x"),
            "size": Symbol("n N", may_reuse_letter=True),
            "w": Symbol("w u m"),
        },
        likelihood=f"y_1 * log({a} + t) + y_2 * log(1 - t) + y_3 * log(t) + constant",
        e_step=[rf"w = y_1 * t / ({a} + t) is \E[`z_2` \mid `y_1`, `old(t)`]"],
        q="(w + y_3) * log(t) + y_2 * log(1 - t)",
        scores={"t": "(w + y_3) / t - y_2 / (1 - t)"},
        m_step=["t = (w + y_3) / (w + y_2 + y_3)"],
        derived_data=["size = y_1 + y_2 + y_3"],
    )


def _blood_groups(random):
    p, q, r = random.choice([("p", "q", "r"), ("p_A", "p_B", "p_O")])
    count = Symbol("n", "large count", may_reuse_letter=True)
    statement = [
        r"(`c_AA`, `c_AO`, `c_BB`, `c_BO`, `c_AB`, `c_O`) \sim \Multinomial(`size`; "
        f"`{p}**2`, `2 * {p} * {r}`, `{q}**2`, `2 * {q} * {r}`, `2 * {p} * {q}`, `{r}**2`)",
        r"`c_A` = `c_AA + c_AO`, \quad `c_B` = `c_BB + c_BO`",
    ]
    if random.random() < 0.5:
        statement.append(f"`{p} + {q} + {r}` = 1")
    e_step = []
    for group, allele in (("A", p), ("B", q)):
        seen = f"({allele}**2 + 2 * {allele} * {r})"
        for cell, chance in ((group * 2, f"{allele}**2"), (f"{group}O", f"2 * {allele} * {r}")):
            meaning = rf"\E[`c_{cell}` \mid `c_{group}`\current]"
            e_step.append(f"w_{cell} = c_{group} * (({chance}) / {seen}) is {meaning}")
    return Model(
        statement=statement,
        parameters={name: Symbol(name[0], "share") for name in (p, q, r)},
        symbols={
            **dict.fromkeys(["c_A", "c_B", "c_AB", "c_O"], count),
            "size": Symbol("n N", may_reuse_letter=True),
            "w": Symbol("m w u"),
        },
        likelihood=f"c_A * log({p}**2 + 2 * {p} * {r}) + c_B * log({q}**2 + 2 * {q} * {r})"
        f" + c_AB * log(2 * {p} * {q}) + 2 * c_O * log({r}) + constant",
        e_step=e_step,
        q=f"(2 * w_AA + w_AO + c_AB) * log({p}) + (2 * w_BB + w_BO + c_AB) * log({q})"
        f" + (w_AO + w_BO + 2 * c_O) * log({r})",
        m_step=[
            f"{p} = (2 * w_AA + w_AO + c_AB) / (2 * size)",
            f"{q} = (2 * w_BB + w_BO + c_AB) / (2 * size)",
            f"{r} = (w_AO + w_BO + 2 * c_O) / (2 * size)",
        ],
        derived_data=["size = c_A + c_B + c_AB + c_O"],
    )


def collapsed_counts(random):
    return random.choice([_linkage, _blood_groups])(random)


def _tomography():
    mean = "Sum(a[i, j] * rate[j], j)"
    return Model(
        statement=[r"`z[i, k]` \sim \Poisson(`a[i, k] * rate[k]`)", "`y[i]` = `Sum(z[i, k], k)`"],
        parameters={"rate": Symbol(RATE.letters, "positive", "k")},
        symbols={
            "y": Symbol("y", "count", "i"),
            "a": Symbol("a c p", "positive", "ik"),
            "z": Symbol("z x"),
            "w": Symbol("w u m"),
        },
        likelihood=f"Sum(y[i] * log({mean}) - {mean} - log(factorial(y[i])), i)",
        e_step=[
            rf"w[i, k] = y[i] * a[i, k] * rate[k] / {mean} is \E[`z[i, k]` \mid `y[i]`\current]"
        ],
        q="Sum(Sum(w[i, k] * log(rate[k]) - a[i, k] * rate[k], k), i)",
        scores={"rate[k]": "Sum(w[i, k] / rate[k] - a[i, k], i)"},
        m_step=["rate[k] = Sum(w[i, k], i) / Sum(a[i, k], i)"],
    )


def _signal_and_background():
    mean = "(rate * a[i] + b[i])"
    return Model(
        statement=[
            r"`z[i]` \sim \Poisson(`rate * a[i]`)",
            r"`noise[i]` \sim \Poisson(`b[i]`)",
            "`y[i]` = `z[i] + noise[i]`",
            r"\theta = (`rate`)",
        ],
        parameters={"rate": RATE},
        symbols={
            "y": Symbol("y", "count", "i"),
            "a": Symbol("a t", "positive", "i"),
            "b": Symbol("b r", "positive", "i"),
            "z": Symbol("z s"),
            "noise": Symbol("u v"),
            "w": Symbol("w m"),
        },
        likelihood=f"Sum(y[i] * log({mean}) - {mean} - log(factorial(y[i])), i)",
        e_step=[rf"w[i] = y[i] * rate * a[i] / {mean} is \E[`z[i]` \mid `y[i]`\current]"],
        q="Sum(w[i] * log(rate) - rate * a[i], i)",
        scores={"rate": "Sum(w[i] / rate - a[i], i)"},
        m_step=["rate = Sum(w[i], i) / Sum(a[i], i)"],
    )


def summed_poissons(random):
    return random.choice([_tomography, _signal_and_background])()
