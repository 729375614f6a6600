"""``embook fit``: read the file, fit the model, write the results."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import embook
from embook.cli import files
from embook.cli.data import Data, given, load
from embook.cli.models import FAMILIES, MODELS, SETTINGS
from embook.cli.report import Report, by_row
from embook.errors import FitError
from embook.fit import Fit
from embook.inference.selection import Selection
from embook.inference.summary import errors_by_default
from embook.model import Model
from embook.models.chain_fit import ChainFit
from embook.models.multivariate_mixture import MultivariateFit


def run(args: Namespace) -> int:
    targets = files.checked_targets(args.file, plot=args.plot, posterior=args.posterior)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the report carries the warnings of the results
        data = load(args)
        report = _analyse(data, args)
        fit = report.fit
        writers: dict[str, Callable[[Path], object]] = {
            "plot": lambda path: embook.plots.diagnostics(fit).savefig(path),
            "posterior": lambda path: files.write_csv(_rows(fit, data), path),
        }
        if fit.converged:
            files.write_all({path: writers[option] for option, path in targets.items()})
        print(report.as_json() if args.json else report.as_text(), flush=True)
    if not fit.converged:
        unwritten = ", so no file was written" if targets else ""
        raise FitError(f"the fit did not converge{unwritten}; try --max-iter or another --method")
    return 0


def _rows(fit: Fit, data: Data) -> Any:
    """`by_row`, and then the likeliest path, or a filled-in copy of each column that has gaps."""
    rows = by_row(fit, data.frame)
    if isinstance(fit, ChainFit):
        return rows.rename(columns={"path": "path (data)"}).assign(path=fit.path().to_numpy())
    if isinstance(fit, MultivariateFit):
        filled = fit.filled().loc[:, data.response.isna().any()].add_suffix(" (filled)")
        return rows.join(filled.reset_index(drop=True), lsuffix=" (data)")
    return rows


def _model(data: Data, args: Namespace, components: int | None) -> Model:
    settings = given(args, *SETTINGS)
    if args.family:
        shared = {"equal_variance": True} if settings.pop("equal_variance", None) else {}
        settings["family"] = getattr(embook.families, FAMILIES[args.family])(**shared)
    elif args.model == "categorical-mixture":
        settings["family"] = embook.families.Categorical()
    if components:
        settings["components"] = components
    build = getattr(embook, MODELS[args.model].class_name)
    model: Model = build(data.response, **data.arguments, **settings)
    return model


def _fit(data: Data, args: Namespace) -> tuple[Fit, Selection | None]:
    searching, finishing = given(args, "starts", "seed"), given(args, "method", "max_iter")
    if args.components != "auto":
        return _model(data, args, args.components).fit(**searching, **finishing), None
    choosing = given(args, "criterion")
    if args.max_components:
        choosing["up_to"] = args.max_components
    selection = embook.choose_components(_model(data, args, 1), **choosing, **searching)
    fit = selection.best.model.fit(**searching, **finishing) if finishing else selection.best
    return fit, selection


def _labels(fit: Fit) -> dict[str, list[str]]:
    """The categories of each column of labels, in the order of ``probabilities``."""
    data = fit.model.observed_data
    columns = zip(data.headers.get("y", ()), data.categories.get("y", ()), strict=False)
    return {name: [str(label) for label in labels] for name, labels in columns}


def _analyse(data: Data, args: Namespace) -> Report:
    fit, selection = _fit(data, args)
    cautions = [f"{warning[0].upper()}{warning[1:]}." for warning in data.warnings]
    if selection is not None and selection.components == selection.table.index[-1]:
        cautions.append("The choice is the most components tried; try a larger --max-components.")
    se_method = None if args.se == "none" or args.model == "normal-gamma" else args.se or "louis"
    if not (args.se or args.json or errors_by_default(fit)):
        se_method = None
    resampling = given(args, "resamples", "seed") if "bootstrap" in (se_method or "") else {}
    return Report(
        model=args.model,
        columns=data.roles,
        covariates=list(data.arguments.get("x", ())),
        levels=data.levels or _labels(fit),
        method=args.method or MODELS[args.model].methods[0],
        fit=fit,
        errors=fit.standard_errors(se_method, **resampling) if se_method else None,
        se_method=se_method,
        selection=selection,
        criterion=args.criterion or "bic",
        seed=args.seed,
        notes=data.notes,
        cautions=cautions,
    )
