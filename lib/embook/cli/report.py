"""What ``embook fit`` has to say: as text, as JSON, and row by row."""

import json
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from embook.errors import InputError
from embook.fit import Fit
from embook.inference.selection import Selection
from embook.inference.summary import caveats
from embook.inference.uncertainty import StandardErrors

# Fields may be added within a version, but never removed or given another meaning.
FORMAT_VERSION = 1
_WIDTH = 78


@dataclass(frozen=True)
class Report:
    model: str
    columns: Mapping[str, Any]
    covariates: list[str]  # as the model has them, with a column for each category
    levels: Mapping[str, list[str]]
    method: str
    fit: Fit
    errors: StandardErrors | None
    se_method: str | None
    selection: Selection | None
    criterion: str
    seed: int
    notes: list[str]  # how the file was read
    cautions: list[str]  # the command's own warnings, beyond those of the fit

    @property
    def _own_warnings(self) -> list[str]:
        return [*(self.selection.warnings if self.selection else ()), *self.cautions]

    def as_text(self) -> str:
        parts = []
        if self.notes:
            parts.append(_wrapped(f"Reading the file: {'; '.join(self.notes)}."))
        if self.selection is not None:
            parts.append(self._choice(self.selection))
        summary = [str(self.fit.summary(self.errors))]
        summary += [_wrapped(f"Warning: {caution}") for caution in self._own_warnings]
        return "\n\n".join([*parts, "\n".join(summary)])

    def _choice(self, selection: Selection) -> str:
        lowest = selection.table[self.criterion].idxmin()
        table = selection.table.drop(columns="note").reset_index()
        return "\n".join(
            [
                table.to_string(index=False, float_format="{:.2f}".format, na_rep="none"),
                *(
                    _wrapped(f"With {k}: {note}")
                    for k, note in selection.table["note"].items()
                    if note
                ),
                f"{self.criterion.upper()} is lowest with {lowest}.",
            ]
        )

    def as_json(self) -> str:
        fit, errors, search = self.fit, self.errors, self.fit.search
        blank = {name: np.full(np.shape(value), np.nan) for name, value in fit.params.items()}
        fields = {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "columns": self.columns,
            "covariates": self.covariates,
            "categories": self.levels,
            "n": fit.n,
            "components": getattr(fit.model, "components", None),
            "method": self.method,
            "seed": self.seed,
            "converged": fit.converged,
            "iterations": fit.iterations,
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            "params": fit.params,
            "se": blank if errors is None else errors,
            "se_method": self.se_method,
            "se_description": None if errors is None else errors.description,
            "intervals": None if errors is None else _intervals(errors),
            "search": None,
            "selection": None,
            "notes": self.notes,
            "warnings": [*caveats(fit, errors), *self._own_warnings],
        }
        if search is not None:
            fields["search"] = {
                "starts": search.starts,
                "reached_best": search.reached_best,
                "set_aside": (search.table["outcome"] == "set aside").sum(),
                "other_maxima": [
                    {"loglik": v, "starts": n} for v, n in search.other_maxima.items()
                ],
                "passed_over": [{"loglik": v, "starts": n} for v, n in search.passed_over.items()],
                "highest": search.highest,
                "rival": search.rival,
                "failures": [{"reason": why, "starts": n} for why, n in search.failures.items()],
            }
        if self.selection is not None:
            candidates = self.selection.table.reset_index().to_dict("records")
            fields["selection"] = {"criterion": self.criterion, "candidates": candidates}
        return json.dumps(_plain(fields), indent=2, allow_nan=False)


def _intervals(errors: StandardErrors) -> dict[str, Any]:
    return {label: [row.lower, row.upper] for label, row in errors.intervals().iterrows()}


def by_row(fit: Fit, data: pd.DataFrame) -> pd.DataFrame:
    """Each fitted row with its line in the file, its posterior and its likeliest class."""
    results = fit.posterior()
    with suppress(InputError):  # the missing data are not always classes
        results = results.assign(label=fit.labels())
    taken = {"line", *results}
    data = data.rename(columns=lambda name: f"{name} (data)" if name in taken else name)
    numbers = data.select_dtypes("number")
    whole = (numbers % 1 == 0).all() & (numbers.abs() < 2**53).all()
    data = data.astype(dict.fromkeys(numbers.columns[whole], np.int64))
    return pd.concat([data, results], axis=1).reset_index()


def _plain(value: Any) -> Any:
    """In JSON's own types, with null for NaN and infinity, which it lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
