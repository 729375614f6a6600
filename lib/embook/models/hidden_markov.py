"""A hidden Markov model over any family: a mixture whose labels form a chain."""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from embook._limits import MAX_COMPONENTS, whole_number
from embook._typing import Array, Params, Seed
from embook.core import space
from embook.core.alignment import aligned
from embook.core.contract import stands
from embook.core.data import Data
from embook.core.gaps import has_gaps, never_seen, unseen_columns
from embook.core.layout import Layout, as_arrays
from embook.core.new_rows import matched_columns
from embook.core.protocols import Flaw, Kernel, Units
from embook.core.sketch import EXACT_UP_TO
from embook.core.ties import likeliest
from embook.errors import InputError
from embook.families.base import Family
from embook.fitting.result import emit
from embook.fitting.surface import COMPILE_ABOVE
from embook.kernels.chain import STEP_WORK, ChainKernel, expected_counts
from embook.model import Model
from embook.models import sequences as series
from embook.models.chain_fit import ChainFit
from embook.models.chain_information import louis
from embook.models.emissions import Emissions
from embook.models.mixture import Mixture
from embook.models.samples import as_frame, blank_rows, draw_given
from embook.models.vetting import as_family, kinds_for

# log(eᵃ + eᵇ + …), which never underflows.
logsum = np.logaddexp.reduce


class HiddenMarkov(Model):
    """Each row comes from one of several states, and the states form a Markov chain.

    The parameters are ``initial``, ``transitions`` (from the row's state to the column's) and
    the family's own.

    Args:
        y: The data, in order of time. NaN is a step at which nothing was observed.
        family: One from `embook.families`, or a `Family` of your own.
        components: The number of states.
        sequences: For several independent sequences, a label for each row that says which.
        **columns: Any other columns that the family needs, such as ``x`` or ``trials``.
    """

    y: Array
    family: Family
    #: The number of states.
    components: int
    independent_rows = False
    result_type = ChainFit

    def __init__(
        self, y: Any, family: Any, components: int = 2, *, sequences: Any = None, **columns: Any
    ) -> None:
        if columns.pop("weights", None) is not None:
            raise InputError("HiddenMarkov takes no weights, because its rows come in order.")
        self.family = as_family(family)
        kinds = kinds_for(self.family, columns)
        if _is_list_of_sequences(y, kinds["y"]):
            raise InputError("Join the sequences end to end, and label each row with sequences=.")
        self.column_kinds = {key: _with_gaps(kind) for key, kind in kinds.items()}
        if sequences is not None:
            self.column_kinds = {**self.column_kinds, series.KEY: "group"}
            columns[series.KEY] = sequences
        super().__init__(y=y, **columns)
        series.require_complete(self.observed_data, kinds)
        steps = self.observed_data.derived(series.emitted)
        self._resize(Emissions(steps, self.family, components))

    def log_components(self, params: Params) -> Array:
        """The log density of each row in each state, with shape (rows, states).

        A missing step favours no state, and has zeros.
        """
        if self.observed_data.blank.all():
            return np.zeros((len(self.y), self.components))
        logs = self.family.log_density(self.mixture.observed_data, params)
        return series.among_steps(self.observed_data, logs, 0.0)

    def forward(self, params: Params, logs: Array) -> Array:
        """log α: each state, jointly with the sequence so far."""
        moves, alpha = log(params["transitions"]), np.array(logs)
        alpha[0] = log(params["initial"]) + logs[0]
        for t in range(1, len(logs)):
            alpha[t] = logsum(alpha[t - 1] + moves.T, axis=1) + logs[t]
        return alpha

    def backward(self, params: Params, logs: Array) -> Array:
        """log β: the rest of the sequence, given each state."""
        moves, beta = log(params["transitions"]), np.zeros(logs.shape)
        for t in range(len(logs) - 1, 0, -1):
            beta[t - 1] = logsum(moves + logs[t] + beta[t], axis=1)
        return beta

    def smoothed(self, params: Params, logs: Array) -> tuple[Array, Array]:
        """The posterior of each state, and of each pair in a row."""
        alpha = self.forward(params, logs)
        beta = self.backward(params, logs)
        ahead = log(params["transitions"]) + (logs + beta)[1:, None, :]
        pairs, total = alpha[:-1, :, None] + ahead, logsum(alpha[-1])
        return np.exp(alpha + beta - total), np.exp(pairs - total)

    def e_step(self, params: Params) -> tuple[Array, Array, Array]:
        """Smoothed states, and expected counts of openings and moves."""
        posterior = np.empty((len(self.y), self.components))
        firsts, moves = [], []
        for rows, logs in self.by_sequence(params):
            posterior[rows], pairs = self.smoothed(params, logs)
            firsts.append(posterior[rows[0]])
            moves.append(pairs.sum(axis=0))
        return posterior, np.sum(firsts, axis=0), np.sum(moves, axis=0)

    def m_step(self, expected: Any, *moments: Any) -> Params:
        """Counts become shares, and the family makes its weighted fit."""
        posterior, firsts, moves = expected
        data, seen = self.mixture.observed_data, self.observed_steps
        return {
            "initial": shares(firsts),
            "transitions": shares(moves),
            **self.family.weighted_fit(data, posterior[seen], *moments),
        }

    def log_density(self, params: Params) -> Array:
        """The log density of each row, given those before it in its sequence."""
        densities = self.log_components(params).max(axis=1)
        for rows, logs in self.by_sequence(params):
            so_far = logsum(self.forward(params, logs), axis=1)
            densities[rows] += so_far - np.r_[0, np.nan_to_num(so_far[:-1], neginf=0)]
        return np.asarray(densities)

    def log_density_alone(self, params: Params) -> Array:
        return np.asarray(self.log_components(params).max(axis=1))

    def filtered(self, params: Params) -> Array:
        """Each state's probability, given its sequence up to and including that row."""
        chances = np.empty((len(self.y), self.components))
        for rows, logs in self.by_sequence(params):
            alpha = self.forward(params, logs)
            chances[rows] = shares(np.exp(alpha - alpha.max(axis=1, keepdims=True)))
        return chances

    def likeliest_path(self, params: Params) -> Array:
        """Viterbi's algorithm: `forward`, with the best in place of the sum."""
        moves, path = log(params["transitions"]), np.empty(len(self.y), int)
        for rows, best in self.by_sequence(params):
            best[0] += log(params["initial"])
            for t in range(1, len(rows)):
                best[t] += (best[t - 1] + moves.T).max(axis=1)
            # For each step and the state that follows it, the state to have come from.
            sources = np.empty((len(rows), self.components), int)
            for state in range(self.components):
                sources[:, state] = likeliest(best + moves[:, state])
            path[rows[-1]] = state = int(likeliest(best[-1]))
            for t in range(len(rows) - 2, -1, -1):
                path[rows[t]] = state = sources[t, state]
        return path

    def by_sequence(self, params: Params) -> Iterator[tuple[Array, Array]]:
        """Each sequence's rows, and their log densities less each row's largest.

        That changes no posterior, and one wild value then costs the other rows no digits.
        """
        logs = self.log_components(as_arrays(params))
        logs = logs - np.nan_to_num(logs.max(axis=1, keepdims=True), neginf=0)
        return ((rows, logs[rows]) for rows in self.observed_data.derived(series.split))

    def step(self, params: Params) -> Params:
        table, expected = self._expected(params := as_arrays(params))
        return table._maximised(expected, params)

    def loglik(self, params: Params) -> float:
        if not self._is_long:
            return super().loglik(params)
        return self._swept(as_arrays(params), back=False)[0]

    def step_given(self, params: Params, held: Params) -> Params:
        table, expected = self._expected(params)
        data = table.mixture.observed_data
        moments, given = self.family.expect(data, params), stands(self.family, "fit_given")
        counts = expected[0][table.observed_steps]
        own = self.family.fit_given(data, counts, held, *moments) if given else {}
        return {**table.m_step(expected, *moments), **own}

    def score(self, params: Params) -> Array:
        return louis(self, params)[0]

    def complete_information(self, params: Params) -> Array:
        return louis(self, params)[1]

    def missing_information(self, params: Params) -> Array:
        return louis(self, params)[2]

    def complete_less_missing_information(self, params: Params) -> Array:
        _, complete, missing = louis(self, params)
        return complete - missing

    def draw(self, params: Params, rng: np.random.Generator) -> Params:
        return _draw(self.family, self.observed_data, params, rng)

    @classmethod
    def simulate(
        cls, params: Params, n: int, seed: Seed = 0, *, family: Any, **columns: Any
    ) -> pd.DataFrame:
        """Draw ``n`` rows: ``y`` and the ``state``, counted from 1.

        ``columns`` are any that the family needs, and ``sequences`` if there are to be several.
        """
        columns = aligned(columns)
        labels, family = columns.pop(series.KEY, None), as_family(family)
        data = series.linked(blank_rows(family, params, n, **columns), labels)
        count = whole_number("The states", np.size(params.get("initial", 1)), 1, MAX_COMPONENTS)
        layout = Layout(_chain_spaces(count) | family.spaces(data, count))
        params = layout.unflatten(layout.read(params, "params"))
        frame = as_frame(_draw(family, data, params, np.random.default_rng(seed)), data)
        return frame if labels is None else frame.assign(**{series.KEY: np.asarray(labels)})

    def start(self, rng: np.random.Generator) -> Params:
        return self.propose_start(0, rng)[1]

    def posterior_columns(self, params: Params) -> Mapping[str, Any]:
        posterior = self._expected(params, merge=False)[1][0]
        return {f"state_{j + 1}": p for j, p in enumerate(shares(posterior).T)}

    def with_new_rows(self, *values: Any, **named: Any) -> Self:
        """New rows are one sequence, unless ``sequences`` or its column says otherwise."""
        data, labels = self.observed_data, named.pop(series.KEY, None)
        if labels is None and values and isinstance(values[0], pd.DataFrame):
            labels = values[0].get(data.names.get(series.KEY))
        given = matched_columns(data.derived(series.unlinked), values, named)
        if labels is not None:
            given[series.KEY] = labels
        rows = Data.read(given, None, {**data.kinds, series.KEY: "group"}, data.categories)
        series.require_complete(rows, {"y": "real", **self.family.column_kinds})
        if not rows.blank.all():
            self.family.check_rows(rows.derived(series.emitted))
        emit(tuple(series.misordered(rows)))
        return self.with_data(rows)

    def count_observed(self) -> Any:
        return self.mixture.n

    def caveats_on(self, params: Params) -> list[str]:
        found, steps = self.caveats_on_rows(), self.mixture.observed_data
        if has_gaps(steps):
            states = likeliest(self._expected(params, merge=False)[1][0][self.observed_steps])
            found += never_seen(steps, unseen_columns(steps, states, self.components), "state")
        return found

    def caveats_on_rows(self) -> list[str]:
        data = self.observed_data
        in_time = [*series.misordered(data), *series.skipped_lines(data)]
        return [*in_time, *self.mixture.caveats_on_rows()]

    def summary_title(self) -> str:
        ending = f"s{self.family.detail}" if self.components > 1 else ""
        return f"HiddenMarkov with {self.components} {type(self.family).__name__} state{ending}"

    def summary_data(self) -> str:
        count = len(self.observed_data.derived(series.ordered)[1])
        parts, missing = [self.mixture.summary_data()], self.n - self.mixture.n
        if count > 1:
            parts.append(f"in {count} sequences")
        if missing:
            parts.append("with 1 missing step" if missing == 1 else f"with {missing} missing steps")
        return ", ".join(parts)

    @property
    def observed_steps(self) -> Array | slice:
        """An index for the steps that are not missing."""
        return self.observed_data.derived(series.observed)

    @cached_property
    def mixture(self) -> Mixture:
        """The observed steps and the same family, with independent labels."""
        return self._mixture.with_data(self.observed_data.derived(series.emitted))

    def as_mixture(self, params: Params, weights: Array | None = None) -> Params:
        """The family's parameters, with these weights or else equal ones."""
        own = {name: params[name] for name in self.mixture.parameters if name != "weights"}
        return {"weights": shares(np.ones(self.components) if weights is None else weights), **own}

    # What follows gives it the protocols of `embook.core.protocols`.

    @property
    def label_axes(self) -> Mapping[str, Sequence[int]]:
        own = {name: axes for name, axes in self.mixture.label_axes.items() if name != "weights"}
        return {"initial": [0], "transitions": [0, 1], **own}

    @property
    def step_errors(self) -> Any:
        return self.mixture.step_errors

    @property
    def steps_proved(self) -> bool:  # type: ignore[override]
        return self.mixture.steps_proved

    def with_components(self, components: int) -> Self:
        model = self.with_data(self.observed_data)
        model._resize(self.mixture.with_components(components))
        return model

    def label_entropy(self, params: Params) -> float:
        """The entropy of the whole path: the log-likelihood, less Q."""
        table, expected = self._expected(params)
        logs = table.log_components(params), log(params["initial"]), log(params["transitions"])
        pairs = zip(expected, logs, strict=True)
        return self.loglik(params) - float(sum(n[n > 0] @ each[n > 0] for n, each in pairs))

    def stand_in(self) -> tuple[Data, bool]:
        data, size = self.observed_data, max(2048, 64 * self.parameter_layout.size)
        exact = data.rows <= EXACT_UP_TO * size
        return data if exact else data.derived(series.stretches, size), exact

    def propose_start(self, number: int, rng: np.random.Generator) -> tuple[str, Params]:
        """A start for the mixture, and a chain that is sticky, has no memory, or is random."""
        kind, start = self.mixture._sketch().propose_start(number, rng)
        count, own = self.components, {k: v for k, v in start.items() if k != "weights"}
        stay = rng.choice([0, 0.5, 0.9]) if number else 0.5
        wander = rng.dirichlet(np.ones(count), count) if number else 1 / count
        moves = stay * np.eye(count) + (1 - stay) * (wander + np.asarray(start["weights"])) / 2
        return kind, {"initial": np.full(count, 1 / count), "transitions": moves, **own}

    def why_collapsed(self, params: Params) -> str | None:
        return self.mixture.why_collapsed(self.as_mixture(params))

    def why_flawed(self, params: Params) -> Flaw | None:
        return self.mixture.why_flawed(self._weighted_by_visits(params))

    def peak_discount(self, params: Params) -> float:
        if type(self.family).discounts is Family.discounts:
            return 0.0
        return self.mixture.peak_discount(self._weighted_by_visits(params))

    def why_unidentified(self, params: Params) -> str | None:
        return self.with_data(self.stand_in()[0]).mixture.why_unidentified(self.as_mixture(params))

    def remedies(self) -> list[str]:
        return self.mixture.remedies()

    def standard_units(self) -> Units | None:
        units, data = self.mixture.standard_units(), self.observed_data
        if units is None:
            return None
        columns = {key: series.among_steps(data, units.data[key]) for key in units.data.columns}
        return units._replace(data=data.with_rows({**data.columns, **columns}))

    def compiled_kernel(self) -> Kernel:
        def update(vector: Array) -> tuple[float, Array]:
            loglik, table, expected = self._swept(params := layout.unflatten(vector))
            return loglik, layout.flatten(table._maximised(expected, params))

        layout = self.parameter_layout
        return ChainKernel(STEP_WORK * len(self.y), update)

    def plot_fit(self, fit: Any, ax: Any) -> Any:
        from embook.plots.classes import states

        return states(fit, ax, np.concatenate(series.split(self.observed_data)))

    @property
    def _is_long(self) -> bool:
        return STEP_WORK * len(self.y) >= COMPILE_ABOVE and stands(self, "compiled_kernel")

    def _weighted_by_visits(self, params: Params) -> Params:
        table, (posterior, _, _) = self._expected(params)
        return self.as_mixture(params, posterior[table.observed_steps].sum(axis=0))

    def _expected(self, params: Params, merge: bool = True) -> tuple[Self, Any]:
        """The model whose rows the E step counts, and the E step. See `_swept` for `merge`."""
        return self._swept(params, merge)[1:] if self._is_long else (self, self.e_step(params))

    def _swept(
        self, params: Params, merge: bool = True, back: bool = True
    ) -> tuple[float, Self, Any]:
        """The log-likelihood, the model whose rows were counted, and the E step, in compiled code.

        If `merge`, equal counts share a row of that model. Without going `back`, only the
        log-likelihood is found.
        """
        rows, codes = self.observed_data.derived(series.coded, merge)
        table, chain = self.with_data(rows), np.vstack([params["transitions"], params["initial"]])
        logs = table.log_components(params)
        loglik, expected = expected_counts(logs, rows.weights, codes, chain, back)
        return loglik, table, expected

    def _maximised(self, expected: Any, params: Params) -> Params:
        return self.m_step(expected, *self.family.expect(self.mixture.observed_data, params))

    def _resize(self, mixture: Mixture) -> None:
        self._mixture = self.mixture = mixture
        self.components, data = mixture.components, mixture.observed_data
        own = self.family.spaces(data, self.components)
        self.parameters = _chain_spaces(self.components) | own
        vars(self).pop("parameter_layout", None)
        if self.components > data.rows:
            raise InputError(
                f"{data.rows} observed steps are too few for {self.components} states."
            )
        if self.components > 1 and len(self.observed_data.derived(series.ordered)[1]) == self.n:
            raise InputError("Every sequence has one row, so no transition is seen. Use a mixture.")


def log(chances: Any) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(chances))


def shares(counts: Array) -> Array:
    """Each row over its sum. A state that is never left has no counts, and gets equal shares."""
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, 1)
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def _with_gaps(kind: str) -> str:
    return kind if "gaps" in kind or kind == "group" else f"{kind} with gaps"


def _is_list_of_sequences(y: Any, kind: str) -> bool:
    """Whether each entry of a list is a sequence, and not one row of a matrix."""
    if not (isinstance(y, list | tuple) and y and all(np.ndim(each) for each in y)):
        return False
    if "matrix" not in kind:
        return len(y[0]) > 1
    return kind.startswith("category") and max(map(len, y)) > len(y)


def _chain_spaces(count: int) -> dict[str, space.Space]:
    return {"initial": space.proportions.of(count), "transitions": space.stochastic(count)}


def _draw(family: Family, data: Data, params: Params, rng: np.random.Generator) -> Params:
    # The last row is for the step before a sequence begins.
    edges = np.vstack([params["transitions"], params["initial"]]).cumsum(axis=1)[:, :-1].tolist()
    states = np.empty(data.rows, int)
    for rows in series.split(data):
        path = [-1]
        for uniform in rng.random(len(rows)).tolist():
            path.append(bisect(edges[path[-1]], uniform))
        states[rows] = path[1:]
    own = {name: params[name] for name in family.parameters_for(data)}
    y = draw_given(family, series.emitted(data), own, states[series.observed(data)], rng)
    return {**data.columns, "y": series.among_steps(data, y), "state": states + 1}
