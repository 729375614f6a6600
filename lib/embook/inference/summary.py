"""A fit, set out for reading."""

import textwrap
from html import escape

import numpy as np

from embook._typing import Array
from embook.core.contract import has
from embook.core.wording import listed
from embook.fitting.result import Estimate
from embook.fitting.stop import QUIET, Measure, Reason
from embook.inference.uncertainty import StandardErrors

_WIDTH = 78
_TINY = 1e-10
# A table with more entries than this is abridged, to about a screen: a large parameter then
# shows only a few.
_MOST_ENTRIES, _ABRIDGED_ENTRIES, _ENTRIES_SHOWN = 150, 50, 20
_MOST_DEFAULT_ERRORS = 500
# A probability is vanishing if it is this small, and also accounts for so little of one row.
_VANISHING, _VANISHING_ROWS = 1e-6, 1e-3


class Summary(str):
    """Text in a terminal, and a table in a notebook."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def errors_by_default(fit: Estimate) -> bool:
    """Whether a summary has standard errors unasked. Those of a very large model take minutes."""
    return fit.reason is not Reason.GIVEN and fit.plan.layout.size <= _MOST_DEFAULT_ERRORS


def summarise(fit: Estimate, errors: StandardErrors | None, level: float) -> Summary:
    heading, (header, *rows) = _heading(fit), _table(fit, errors, level)
    shown, notes = _abridged(fit)
    table = [header, *(rows[i] for i in shown)]
    if errors is not None:
        notes.append(f"Standard errors: {errors.description}.")
    elif fit.plan.layout.size > _MOST_DEFAULT_ERRORS:
        notes.append("Standard errors take long for so many parameters: ask with se or --se louis.")
    notes += [f"Warning: {message}" for message in caveats(fit, errors, level)]
    summary = Summary(_as_text(heading, table, notes))
    summary._html = _as_html(heading, table, notes)
    return summary


def caveats(fit: Estimate, errors: StandardErrors | None, level: float = 0.95) -> list[str]:
    """Every warning that a summary carries."""
    if errors is None:
        return list(fit.warnings)
    found, replaced = [*fit.warnings, *errors.warnings], errors.intervals(level).attrs["replaced"]
    for how in dict.fromkeys(replaced.values()):
        labels = listed([label for label in replaced if replaced[label] == how])
        found.append(f"For {labels}, the usual interval would leave the range, so it is {how}.")
    return found


def _abridged(fit: Estimate) -> tuple[list[int], list[str]]:
    """The entries to show, and a note on the others.

    Parameters are shown whole, the smallest first, while there is room. Each of the rest shows its
    first few entries for each component, or if it is a covariance, its first few variances.
    """
    layout, room, shown, cut = fit.plan.layout, _ABRIDGED_ENTRIES, [], []
    if layout.size <= _MOST_ENTRIES:
        return list(range(layout.size)), []
    entries = {name: np.unique(places) for name, places in layout.places.items()}
    for name in sorted(entries, key=lambda name: len(entries[name])):
        own, places = entries[name], layout.places[name]
        if len(own) > max(room, _ENTRIES_SHOWN):
            places = places.diagonal(0, -2, -1) if layout.spaces[name].symmetric else places
            rows = places.reshape(len(places) if places.ndim > 1 else 1, -1)
            own = rows[:, : max(_ENTRIES_SHOWN // len(rows), 1)].ravel()
            cut.append(f"{len(own)} of the {len(entries[name]):,} entries of {name}")
        shown += own.tolist()
        room -= len(own)
    note = f"Shown: {' and '.join(cut)}. They are all in params, and in the output of --json."
    return sorted(shown), [note] if cut else []


def _heading(fit: Estimate) -> list[str]:
    model, data = fit.model, fit.model.summary_data()
    value = f"{'ELBO' if model.variational else 'Log-likelihood'} {fit.loglik:.6f}"
    if fit.bic is not None:
        value += f", AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
    if has(model, "log_prior"):
        value += f"; with the log prior {fit.run.height:.6f}"
    outcome = "Converged" if fit.converged else "Did not converge"
    made = "1 iteration" if fit.iterations == 1 else f"{fit.iterations} iterations"
    if fit.reason is Reason.COUNTED or fit.run.on_saddle:
        outcome = f"Stopped {'on a saddle' if fit.run.on_saddle else 'as asked'} after {made}"
    # The default rule runs down to rounding error, where the count depends on the processor.
    elif fit.plan.schedule.stop.measure is not Measure.SETTLED or not fit.converged:
        outcome += f" in {made}"
    size = f"n = {round(fit.n, 6)}"
    lines = [model.summary_title(), f"Data: {data}; {size}" if data else size]
    lines.append("No likelihood" if np.isnan(fit.loglik) else value)
    if fit.reason is Reason.GIVEN:
        return [*lines, "At given parameters, with no fitting."]
    lines.append(f"{outcome} by {fit.method}.")
    return lines if fit.search is None else [*lines, repr(fit.search)]


def _estimates(fit: Estimate) -> Array:
    """With zero for an entry that was on its way there, since its last digits are noise."""
    layout, vector = fit.plan.layout, fit.vector
    if not fit.converged:
        return vector
    is_chance = layout.closed & (layout.lower == 0) & (layout.ceilings() <= 1)
    vanishing = vector < min(_VANISHING, _VANISHING_ROWS / fit.n)
    noise = (is_chance & vanishing) | _rounding_errors(fit)
    return np.where(noise & np.isnan(layout.held), 0.0, vector)


def _rounding_errors(fit: Estimate) -> Array:
    """The entries that are tiny beside the others, if the likelihood cannot tell them from zero."""
    layout, sizes = fit.plan.layout, np.abs(fit.vector)
    tiny = (sizes > 0) & (sizes < _TINY * sizes.max()) & layout.in_range(np.zeros(layout.size))
    zeroed = np.where(tiny, 0.0, fit.vector)
    if tiny.any() and np.isfinite(fit.loglik) and layout.contains(zeroed):
        with np.errstate(all="ignore"):
            change = abs(fit.model.loglik(layout.unflatten(zeroed)) - fit.loglik)
        if change < QUIET * (fit.n + abs(fit.loglik)):
            return np.asarray(tiny)
    return np.zeros(layout.size, bool)


def _table(fit: Estimate, errors: StandardErrors | None, level: float) -> list[list[str]]:
    layout, estimates = fit.plan.layout, _estimates(fit)
    if errors is None:
        pairs = zip(layout.labels, estimates, strict=True)
        return [["", "estimate"], *([label, f"{value:.7g}"] for label, value in pairs)]
    rows = [["", "estimate", "std. error", f"{100 * level:g}% lower", f"{100 * level:g}% upper"]]
    for i, (label, (_, error, *ends)) in enumerate(errors.intervals(level).iterrows()):
        estimate, held = estimates[i], layout.holds and not layout.directions[i].any()
        if held or np.isnan(error):
            rows.append([label, f"{estimate:.6g}", "fixed" if held else "none", "", ""])
            continue
        # Far from zero, six digits would not reach the ones that are uncertain.
        ratio = abs(estimate) / error if error else 1
        digits = int(np.clip(np.log10(ratio or 1) + 3, 6, 15))
        interval = [f"{end:.{digits - 1}g}" for end in ends]
        rows.append([label, f"{estimate:.{digits}g}", f"{error:.4g}", *interval])
    return rows


def _printable(text: str) -> str:
    """A column name must not be able to move a terminal's cursor."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _as_text(heading: list[str], table: list[list[str]], notes: list[str]) -> str:
    def wrapped(lines: list[str]) -> list[str]:
        return [textwrap.fill(_printable(line), _WIDTH, subsequent_indent="  ") for line in lines]

    cells = [[_printable(cell) for cell in row] for row in table]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    body = [
        "  ".join([label.ljust(first), *map(str.rjust, values, widths)]).rstrip()
        for label, *values in cells
    ]
    return "\n".join([*wrapped(heading), "", *body, *([""] if notes else []), *wrapped(notes)])


def _as_html(heading: list[str], table: list[list[str]], notes: list[str]) -> str:
    title, *facts = map(escape, heading)
    head = "".join(f'<th scope="col">{escape(cell or "parameter")}</th>' for cell in table[0])
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th>'
        + "".join(f"<td>{value}</td>" for value in values)
        + "</tr>"
        for label, *values in table[1:]
    )
    # The first two classes stop MathJax from reading a column name with $ in it as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore embook-summary">'
        f"<p><strong>{title}</strong><br>{'<br>'.join(facts)}</p>"
        f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        + (f"<p>{'<br>'.join(map(escape, notes))}</p>" if notes else "")
        + "</div>"
    )
