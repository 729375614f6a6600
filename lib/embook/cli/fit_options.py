"""The options of ``embook fit``, and what can be refused before the file is opened."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from embook import _limits
from embook.cli.models import COVARIANCES, FAMILIES, MODELS, PRIORS
from embook.errors import InputError

_METHODS = list(dict.fromkeys(method for entry in MODELS.values() for method in entry.methods))
_BOOTSTRAPS = ("bootstrap", "parametric-bootstrap")
_STANDARD_ERRORS = ("louis", "sem", "observed", "expected", *_BOOTSTRAPS, "none")

_EXAMPLES = """\
examples:
  embook fit normal-mixture geyser.csv --y waiting --equal-variance
  embook fit normal-mixture lengths.xlsx --components auto --plot fit.png
  embook fit regression-mixture tone.csv --y tuned --x stretchratio
  embook fit zero-inflated-poisson widows.csv --y children --weights widows
  embook fit poisson-mixture counts.txt --se bootstrap --posterior rows.csv
  embook fit multivariate-normal-mixture iris.csv --components 3
  embook fit binomial-mixture coins.csv --y heads --trials 10
  embook fit categorical-mixture survey.csv --columns q1 q2 q3 q4
  embook fit hidden-markov earthquakes.csv --y quakes --family poisson
  cat waits.txt | embook fit exponential-mixture - --json

exit codes: 0 done, 1 the fit failed or did not converge, 2 bad input"""


def register(commands: "argparse._SubParsersAction[Any]") -> None:
    parser = commands.add_parser(
        "fit",
        help="fit one of the book's models to a file of your own",
        usage="%(prog)s MODEL FILE [options]",
        description="Fit one of the book's models to a file of your own.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=_run)
    parser.add_argument("model", metavar="MODEL", choices=MODELS, help=", ".join(MODELS))
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, plain text or xlsx; - for stdin")

    add: Callable[..., object]
    add = partial(parser.add_argument_group("columns").add_argument, metavar="COL", type=_name)
    add("--y", help="the data (default: the only measured column)")
    add("--x", nargs="+", action="extend", help="the covariates of a regression, numbers or text")
    add("--categorical", nargs="+", action="extend", help="those of --x whose numbers are codes")
    several = "the data, if they are several columns (default: every measured column)"
    add("--columns", nargs="+", action="extend", help=several)
    add("--trials", metavar="COL|N", help="the trials behind each binomial count (default: 1)")
    add("--sequences", help="which sequence of a hidden Markov model each row belongs to")
    add("--weights", help="how many times each row was seen")
    meaning = "what else stands for a missing value, such as -999"
    add("--missing", metavar="VALUE", nargs="+", action="extend", help=meaning)

    add = parser.add_argument_group("model").add_argument
    count = _whole(1, _limits.MAX_COMPONENTS)
    add(
        "--components",
        metavar="K|auto",
        type=lambda text: text if text == "auto" else count(text),
        help="the number of components in a mixture (default: 2)",
    )
    _add_whole(add, "--max-components", 1, _limits.MAX_COMPONENTS, "the most for auto (default: 5)")
    add("--criterion", choices=("aic", "bic", "icl"), help="how auto chooses (default: bic)")
    flag = {"action": "store_true", "default": None}
    add("--equal-variance", help="share one variance among the components", **flag)
    kinds = f"{', '.join(COVARIANCES)} (default: full)"
    add("--covariance", metavar="KIND", choices=COVARIANCES, help=kinds)
    add("--family", metavar="F", choices=FAMILIES, help=f"hidden states: {', '.join(FAMILIES)}")
    add("--no-intercept", help="fit regressions through the origin", **flag)
    add("--background", metavar="RATE", type=float, help="for poisson-signal (default: 1)")
    for name, meaning in PRIORS.items():
        add(_flag(name), metavar="X", type=float, help=f"for normal-gamma, {meaning}")

    add = parser.add_argument_group("fitting").add_argument
    methods = f"{', '.join(_METHODS)} (default: squarem; cavi for normal-gamma)"
    add("--method", metavar="M", choices=_METHODS, help=methods)
    _add_whole(add, "--starts", 1, _limits.MAX_STARTS, "how many starts a mixture tries")
    _add_whole(add, "--max-iter", 1, _limits.MAX_ITERATIONS, "the most updates (default: 10000)")
    errors = f"{', '.join(_STANDARD_ERRORS)} (default: louis)"
    add("--se", metavar="HOW", choices=_STANDARD_ERRORS, help=errors)
    _add_whole(add, "--resamples", 2, _limits.MAX_RESAMPLES, "for a bootstrap (default: 1000)")
    _add_whole(add, "--seed", 0, _limits.MAX_SEED, "for starts and resamples (default: 0)")
    parser.set_defaults(seed=0)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--plot", metavar="FILE", help="draw the fit and its climb, as .png, .pdf or .svg")
    add("--posterior", metavar="FILE", help="write each row's posterior as CSV")

    add = parser.add_argument_group("reading the file (only if a message asks)").add_argument
    add("--separator", metavar="MARK", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--header", metavar="LINE", type=int, help="the line that names the columns; 0 for none")
    lines = {"metavar": "LINE", "type": int, "nargs": "+", "action": "extend"}
    add("--skip", help="lines to leave out", **lines)
    add("--keep", help="lines that are data, though they look like totals or means", **lines)
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_whole(add: Callable[..., object], flag: str, least: int, most: int, meaning: str) -> None:
    add(flag, metavar="N", type=_whole(least, most), help=meaning)


def _whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = int(text) if text.isdecimal() and len(text) < 30 else text
            return _limits.whole_number("it", value, least, most)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None

    return parse


def _name(text: str) -> str:
    """Under an ASCII locale, a name typed in UTF-8 arrives as undecoded bytes."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _refuse_idle_options(args: argparse.Namespace) -> None:
    """An option that would change nothing is a misunderstanding, so say so."""
    given = [name for name, value in vars(args).items() if value is not None]
    for name in given:
        takers = [model for model, entry in MODELS.items() if name in entry.options]
        if takers and args.model not in takers:
            raise InputError(f"{_flag(name)} is for {', '.join(takers)}; not for {args.model}")
        if name in ("max_components", "criterion") and args.components != "auto":
            raise InputError(f"{_flag(name)} needs --components auto")
    if args.y is not None and (args.columns or args.model == "multivariate-normal-mixture"):
        raise InputError("--y is for one column; name several with --columns alone")
    if args.model == "hidden-markov":
        _refuse_for_a_chain(args)
    if args.resamples and args.se not in _BOOTSTRAPS:
        raise InputError("--resamples needs --se bootstrap or --se parametric-bootstrap")
    if args.model == "normal-gamma" and args.se not in (None, "none"):
        raise InputError("normal-gamma has no standard errors: its result is a posterior already")
    methods = MODELS[args.model].methods
    if args.method not in (None, *methods):
        raise InputError(f"{args.model} has no --method {args.method}; it has {', '.join(methods)}")
    if args.se == "expected" and "scoring" not in methods:
        raise InputError(f"the expected information of {args.model} has no closed form")


def _refuse_for_a_chain(args: argparse.Namespace) -> None:
    if args.family is None:
        raise InputError(f"say what each state emits: --family takes {', '.join(FAMILIES)}")
    if args.equal_variance and args.family != "normal":
        raise InputError("--equal-variance needs --family normal")
    if args.columns and args.family != "categorical":
        raise InputError("--columns needs --family categorical; name one column with --y")
    if args.weights is not None:
        raise InputError("hidden-markov takes no --weights, because its rows come in order")
    if args.se == "bootstrap" and args.sequences is None:
        raise InputError(
            "the rows of one sequence depend on one another, so they cannot be resampled; use "
            "--se parametric-bootstrap, or name several sequences with --sequences"
        )


def _run(args: argparse.Namespace) -> int:
    _refuse_idle_options(args)
    from embook.cli.fit import run

    return run(args)
