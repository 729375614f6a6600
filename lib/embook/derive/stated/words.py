"""Spellings. A new one is an entry in a table here."""

from __future__ import annotations

import re


def _table(**spellings: str) -> dict[str, str]:
    return {each: meaning for meaning, many in spellings.items() for each in many.split()}


# Those whose argument may go without brackets, as in \log x.
BARE_FUNCTIONS = _table(
    log="log ln", exp="exp", sqrt="sqrt surd", det="det", trace="tr Tr trace", diag="diag",
    sin="sin", cos="cos", tanh="tanh",
)  # fmt: skip
FUNCTIONS = BARE_FUNCTIONS | _table(
    factorial="factorial", gamma=r"\Gamma", digamma=r"\psi \Psi digamma", trigamma="trigamma",
    binom="binomial choose", beta="B", logit="logit", expit=r"expit sigmoid logistic \sigma",
    inverse="inverse", abs="abs Abs", Phi=r"\Phi", phi=r"\phi", max="max", min="min",
    sign="sign sgn",
)  # fmt: skip
BRACKETS = {"|": "bars", r"\|": "norm", r"\lfloor": "floor", r"\lceil": "ceiling"}

# In lower case, but for single letters.
LAWS = _table(
    Normal=r"N \mathcalN normal norm gaussian gauss mvn \phi dnorm",
    Bernoulli="bernoulli bern ber bernouli",
    Binomial=r"binomial binom bin B \mathcalB",
    Poisson=r"poisson pois poi po poiss \mathcalP",
    Exponential=r"exponential expo exp expon \mathcalE",
    Gamma=r"gamma gam ga \Gamma \mathcalG",
    InverseGamma="ig invgamma inversegamma inv-gamma",
    Geometric="geometric geom geo",
    NegativeBinomial="nb negbin negbinom negativebinomial",
    LogNormal="lognormal",
    ChiSquared=r"\chi",
    Beta="beta be",
    Uniform=r"uniform unif U \mathcalU",
    Laplace="laplace",
    Logistic="logistic",
    Weibull="weibull",
    StudentT="t studentt",
    Categorical="categorical cat discrete multinoulli",
    Multinomial=r"multinomial multinom multi mult mn \mathcalM",
    Dirichlet="dirichlet dir",
    Point="point",
    TruncatedNormal="tn truncatednormal",
)
ARGUMENTS = {"Bernoulli": 1, "Poisson": 1, "Exponential": 1, "Geometric": 1, "ChiSquared": 1}
ARGUMENTS |= {"Point": 1, "StudentT": 3, "TruncatedNormal": 4}  # the rest take two, or a list
LISTS = ("Categorical", "Multinomial", "Dirichlet")

CHANCES = frozenset({"p", "P", "Pr", "Prob", "pr", r"\mathbbP"})
DENSITIES = frozenset({"f", "g", "h", r"\pi"})  # these too, unless the page defines them
ANY_LAWS = frozenset({"q", "Q"})
MEANS = frozenset({"E", r"\mathbbE", r"\mathcalE"})
VARIANCES = frozenset({"Var", "var", "V", r"\mathbbV", "Cov", "cov"})
INDICATORS = frozenset({"1", "I", r"\mathbb1", r"\mathbbI", r"\delta", r"\chi", r"\mathcalI"})
DIVERGENCES = frozenset({"KL", "D_KL", r"\mathcalD_KL", r"\mathbbKL", "D"})
ENTROPIES = frozenset({"H", r"\mathbbH", r"\mathcalH"})
GROUPS = frozenset({r"\theta", r"\Theta", r"\Psi", r"\psi", r"\Phi", r"\phi", r"\lambda"})
ALL_DATA = re.compile(r"(\\mathcal)?D|data|.*_\(?(obs|o|observed)\)?")
ALL_HIDDEN = re.compile(r".*_\(?(mis|miss|m|missing)\)?")
CONSTANT = re.compile(r"(const(ant)?s?\.?|cst|(?P<letter>[CcK])(_\w+|'*))(\(.*\))?|\(?terms.*")

# Words that are typed in italics, with no backslash.
UNMARKED = re.compile(
    r"ELBO|KL|ln|log|exp|const|Var|var|Cov|cov|tr|Tr|diag|det|Pr|argmax|argmin|arg|max|min|ll"
    r"|Bin(om(ial)?)?|Ber(n(oulli)?)?|Poi(s(son)?)?|Exp|Gamma|Beta|Mult(i(nomial)?)?|Normal"
    r"|Cat(egorical)?|Dir(ichlet)?|Unif(orm)?|new|old|obs|mis|MLE|mle|ML|MAP|if|otherwise|else"
)
MARKS = _table(
    new="new next + updated", old="old prev current cur curr", start="(0) init",
    hat="MLE mle ML ml MAP map EM", star="* opt", prime="'",
)  # fmt: skip
ACCENT = re.compile(r"\\(hat|tilde|bar|check|breve|dot) (.*)")
INDEX_LETTERS = frozenset("ijklnmts") | {r"\ell"}
LIKELIHOOD_LETTERS = frozenset({r"\ell", "l", "L", "ll", r"\mathcalL", r"\mathcall"})
Q_LETTERS = frozenset({"Q", r"\mathcalQ"})
CUSTOMARY = LIKELIHOOD_LETTERS | Q_LETTERS | {"ELBO"}  # these must be one of the model's objectives
