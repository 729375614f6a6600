"""A model's formulas as graphs, and the names and shapes of what they take."""

from __future__ import annotations

import keyword
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from embook.derive.arrays import graph
from embook.derive.arrays.gradient import along, bend, gradient
from embook.derive.arrays.graph import ROWS, Axis, Length, Node, Tensor
from embook.derive.arrays.lowering import Lowering, Source, indices_of, source_of
from embook.derive.arrays.moments import varying_part
from embook.derive.arrays.program import Program
from embook.derive.checks.badges import stated
from embook.derive.formulas.tree import SCALAR, Declaration, Formula
from embook.derive.modelling.identifiers import identifier
from embook.derive.modelling.roles import Roles, lengths_of, symbols_of
from embook.errors import InputError

Names = Mapping[str, tuple[Declaration, ...]]


class Quantity(NamedTuple):
    name: str
    domain: str
    shape: tuple[Length, ...] = ()
    #: How many of its axes are subscripts, and not the sides of a vector or a matrix.
    subscripts: int = 0
    #: The names of its entries, if they were separate symbols.
    entries: tuple[str, ...] = ()

    def tensor(self, varies: bool, name: str = "") -> Tensor:
        return graph.given(name or self.name, self.shape, varies)


class Condition(NamedTuple):
    words: str
    surplus: Node
    strict: bool


@dataclass(frozen=True)
class Traits:
    """What trials showed about a recipe."""

    #: The log-likelihood is a sum over the rows, which may therefore be resampled.
    additive: bool = True
    #: The M step maximises Q, as supplemented EM needs.
    maximises_Q: bool = False
    #: The positive parameters that may also be zero.
    may_vanish: frozenset[str] = frozenset()
    #: The length whose labels can be swapped, and the axes that run over them.
    labels: Length | None = None
    label_axes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    #: The parts of the E step that are the chances of a row's classes, and whether one is left out.
    chances: tuple[str, ...] = ()
    last_class_implied: bool = False


@dataclass(frozen=True, eq=False)
class Recipe:
    title: str
    parameters: tuple[Quantity, ...]
    #: The data and the known constants, in the order in which the class takes them.
    arguments: tuple[Quantity, ...]
    #: If there are no rows, the arguments that are the counts of a table.
    cells: tuple[Quantity, ...]
    held: tuple[Quantity, ...]
    #: The keyword of each size other than the number of rows.
    sizes: Mapping[str, str]
    graphs: Mapping[str, Mapping[str, Node]]
    conditions: tuple[Condition, ...]
    variational: bool = False
    #: In order, each graph that the M step maximises numerically, and in which parameters.
    maximised: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    traits: Traits = field(default_factory=Traits)
    _programs: dict[tuple[str, str], Program] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_programs": {}}

    @property
    def columns(self) -> list[Quantity]:
        return [each for each in self.arguments if ROWS in each.shape]

    def program(self, name: str, order: str = "") -> Program:
        """One of the graphs, or its ``"slope"``, or its ``"bend"`` along a changing direction."""
        if (name, order) not in self._programs:
            outputs = self.graphs[name]
            inputs = {each.name: each.tensor(True).node for each in self.parameters}
            if order:
                outputs = (gradient if order == "slope" else bend)(outputs[name], inputs)
            nodes = graph.in_order(outputs.values())
            changing = [x.data[0] for x in nodes if x.op == "input" and x.varies]
            self._programs[name, order] = Program(
                outputs, [*map(along, inputs)] if order == "bend" else changing
            )
        return self._programs[name, order]


def current(name: str) -> str:
    """In Q, the input for the value that a parameter had in the E step."""
    return f"current {name}"


def best(name: str) -> str:
    """In the M step, the input for the value of a parameter that was found numerically."""
    return f"best {name}"


def fixed(name: str) -> str:
    """The input that holds some entries of a parameter, and is NaN elsewhere."""
    return f"fixed {name}"


def recipe_for(
    title: str, roles: Roles, names: Names, reserved: Callable[[str], bool], variational: bool
) -> Recipe:
    writer = _Writer(roles, names, reserved)
    graphs = {"loglik": {"loglik": writer.lowering().array(roles.whole_loglik)}}
    if roles.rows:
        graphs["rows"] = {"rows": writer.lowering(each_row=Axis(ROWS)).array(roles.whole_loglik)}
    if roles.prior is not None:
        graphs["prior"] = {"prior": writer.number(roles.prior, "prior", writer.lowering())}
    if roles.Q is not None:
        graphs["Q"] = {"Q": writer.Q(roles.Q)}
    graphs |= {"E": writer.e_step(), "M": (updates := writer.m_step())}
    maximised = {}
    for number, (objective, variables) in enumerate(roles.maximised.items(), start=1):
        name = f"objective {number}"
        graphs[name] = {name: writer.objective(objective, variables)}
        maximised[name] = writer.names_of(variables)
    # An update that is written in terms of another, as a variance is of a mean, sees what is held.
    kept = {updates[each.name]: _unless_fixed(each, updates) for each in writer.parameters}
    graphs["M fixed"] = {name: graph.replaced(node, kept) for name, node in updates.items()}
    conditions = tuple(
        Condition(stated(x), writer.lowering().array(x.surplus, x.surplus.free), "=" not in x.sign)
        for x in roles.assumptions
    )
    graphs["conditions"] = {each.words: each.surplus for each in conditions}
    counts = [each for each in writer.arguments if each.name in writer.in_loglik]
    kind = "count" if any(each.domain == "count" for each in counts) else "positive"
    cells = [x for x in counts if x.domain == kind and not any(n.size for n in x.shape)]
    parts = writer.parameters, writer.arguments, () if roles.rows else (*cells,), writer.held
    return Recipe(title, *parts, writer.sizes, graphs, conditions, variational, maximised)


def _unless_fixed(parameter: Quantity, updates: Mapping[str, Node]) -> Node:
    held = parameter.tensor(True, fixed(parameter.name))
    new = Tensor(updates[parameter.name], held.axes)
    return graph.apply("unless", new, held, axes=held.axes).node


class _Writer:
    """Names everything, and lowers each formula with its symbols coming from the right place."""

    def __init__(self, roles: Roles, names: Names, reserved: Callable[[str], bool]) -> None:
        self._roles, self._names, self._reserved = roles, dict(names), reserved
        self._taken: set[str] = set()
        self._of: dict[Declaration, Quantity] = {}
        self._require_sense()
        self._lengths = self._sizes()
        self._grouped = roles.shares if len(roles.shares) > 1 else ()
        self.parameters = tuple(dict.fromkeys(map(self._parameter, roles.parameters)))
        arguments = [self._quantity(each, is_argument=True) for each in roles.data]
        self.arguments = tuple(sorted(arguments, key=lambda each: ROWS not in each.shape))
        self.in_loglik = {self._of[each].name for each in symbols_of(roles.loglik)}
        self.held = tuple(self._quantity(key.data, is_held=True) for key in roles.held)
        self.sizes = {
            length.size: self._chosen((size,)) or identifier(size.latex)
            for size, length in self._lengths.items()
            if length.size and length != ROWS
        }
        if self._names:
            raise InputError(f"names= has {next(iter(self._names))!r} for no symbol of the model.")

    def lowering(self, each_row: Axis | None = None) -> Lowering:
        roles = self._roles
        sources = {each: self._source(each, False) for each in roles.data}
        sources |= {each: self._source(each, True) for each in roles.parameters}
        sources |= {old: sources[each] for old, each in roles.current.items()}
        found = {
            each: self._source(each, True, best(self._of[each].name)) for each in roles.parameters
        }
        return Lowering(sources, self._lengths, each_row, found)

    def number(self, formula: Formula, what: str, lowering: Lowering) -> Node:
        if formula.free or formula.shape != SCALAR:
            raise InputError(f"{what}= must be one number. Sum it over its indices.")
        return lowering.array(formula)

    def e_step(self) -> dict[str, Node]:
        """One line may use another."""
        lowering, lines, waiting = self.lowering(), {}, dict(self._roles.held)
        while waiting:
            ready = (key for key, x in waiting.items() if symbols_of(x) <= set(lowering.sources))
            if (key := next(ready, None)) is None:
                raise InputError(f"In e_step=, {next(iter(waiting))!r} depends on itself.")
            indices = (*key.args, *indices_of(key.data)[len(key.args) :])
            lines[self._of[key.data].name] = node = lowering.array(waiting.pop(key), indices)
            source = source_of(Tensor(node, tuple(map(Axis, node.shape))))
            lowering = self._with(lowering, {key.data: source})
        return lines

    def m_step(self) -> dict[str, Node]:
        lowering = self._holding(self._roles.held)
        updates = {key.data: (key, formula) for key, formula in self._roles.m_step.items()}
        lines = {
            self._of[each].name: lowering.array(formula, key.args)
            for each, (key, formula) in updates.items()
        }
        if self._grouped:
            entries = tuple(updates[each][1] for each in self._grouped)
            column = Formula("matrix", entries, (len(entries), 1))
            lines[self._of[self._grouped[0]].name] = lowering.array(column)
        return lines

    def Q(self, formula: Formula) -> Node:
        """Only what the author said is held is so. Any other name is differentiated through."""
        roles = self._roles
        lowering = self._with_current([x for x in roles.held if x in roles.e_step])
        return self.number(varying_part(formula, roles.parameters), "Q", lowering)

    def objective(self, formula: Formula, variables: Collection[Declaration]) -> Node:
        """As `Q`, but what does not vary is held too, so that it is worked out once."""
        roles = self._roles
        held = [
            x for x in roles.held if x in roles.e_step or symbols_of(x).isdisjoint(roles.parameters)
        ]
        return self._with_current(held).array(varying_part(formula, variables))

    def names_of(self, symbols: Iterable[Declaration]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._of[each].name for each in symbols))

    def _with_current(self, held: Iterable[Formula]) -> Lowering:
        """The current values come from inputs of their own, and so have no slope."""
        old = {
            old: self._source(each, True, current(self._of[each].name))
            for old, each in self._roles.current.items()
        }
        return self._with(self._holding(held), old)

    def _holding(self, keys: Iterable[Formula]) -> Lowering:
        return self._with(self.lowering(), {x.data: self._source(x.data, True) for x in keys})

    def _with(self, lowering: Lowering, more: Mapping[Declaration, Source]) -> Lowering:
        return replace(lowering, sources={**lowering.sources, **more})

    def _source(self, symbol: Declaration, varies: bool, name: str = "") -> Source:
        place = [Length("", self._grouped.index(symbol) + 1)] if symbol in self._grouped else []
        return source_of(self._of[symbol].tensor(varies, name), *place)

    def _require_sense(self) -> None:
        roles, in_loglik = self._roles, symbols_of(self._roles.loglik)
        if not roles.parameters or len(set(roles.parameters)) < len(roles.parameters):
            raise InputError("The M step needs one update for each parameter.")
        for each in roles.parameters:
            if each not in in_loglik:
                raise InputError(f"{each.latex} has an update, but is not in the log-likelihood.")
            if each.domain in ("count", "binary"):
                raise InputError(f"The parameter {each.latex} must be free to vary continuously.")
        for each in set(roles.shares) - set(roles.parameters):
            raise InputError(f"{each.latex} is in the constraint, but has no update.")
        for each in (key.data for key in roles.e_step if key.data in in_loglik):
            raise InputError(f"{each.latex} is in the log-likelihood, so no E step can set it.")
        assumed = symbols_of(*(each.surplus for each in roles.given))
        for each in assumed - {*roles.parameters, *roles.data}:
            raise InputError(f"given= is about the data and the parameters, not {each.latex}.")

    def _sizes(self) -> dict[Declaration, Length]:
        """With no rows, a size that nothing runs up to is the total of the counts."""
        roles = self._roles
        formulas = [roles.loglik, *roles.steps, *roles.e_step, *(x.surplus for x in roles.given)]
        formulas += filter(None, [roles.Q, roles.prior])
        met = sorted(frozenset().union(*(x.declarations for x in formulas)), key=lambda x: x.serial)
        ranges = {size for each in met if each.length for size in each.length.declarations}
        sizes = [each for each in met if each.domain == "size"]
        rows = roles.rows or next((each for each in sizes if each not in ranges), None)
        return {x: ROWS if x is rows else Length(f"#size {at}") for at, x in enumerate(sizes)}

    def _parameter(self, symbol: Declaration) -> Quantity:
        if symbol in self._grouped and symbol not in self._of:
            name = self._unused(self._chosen(self._grouped) or "shares")
            entries = tuple(identifier(each.latex) for each in self._grouped)
            shared = Quantity(name, "simplex", (Length("", len(entries)),), 0, entries)
            self._of |= dict.fromkeys(self._grouped, shared)
        return self._of.get(symbol) or self._quantity(symbol)

    def _quantity(
        self, symbol: Declaration, is_argument: bool = False, is_held: bool = False
    ) -> Quantity:
        name = self._chosen((symbol,))
        if name is None:
            name = identifier(symbol.latex)
            clashes = is_argument and (self._reserved(name) or keyword.iskeyword(name))
            if clashes or name in self._taken:
                name += "_" + "".join(identifier(index.data.latex) for index in symbol.axes)
            while is_held and name in self._taken:
                name += "_"
        elif is_argument and self._reserved(name):
            raise InputError(f"{symbol.latex} cannot be called {name!r}: a model uses that name.")
        shape = tuple(map(Lowering({}, self._lengths).length, lengths_of(symbol)))
        if is_argument and ROWS in shape and (shape[0] != ROWS or len(shape) > 2):
            raise InputError(f"{symbol.latex} must have one number, or one vector, for each row.")
        domain = "simplex" if symbol in self._roles.shares else symbol.domain
        self._of[symbol] = Quantity(self._unused(name), domain, shape, len(indices_of(symbol)))
        return self._of[symbol]

    def _chosen(self, symbols: Collection[Declaration]) -> str | None:
        name = next((name for name, x in self._names.items() if set(x) == set(symbols)), None)
        self._names.pop(name or "", None)
        return name

    def _unused(self, name: str) -> str:
        if name in self._taken:
            raise InputError(f"Two symbols would be called {name!r}. Tell them apart with names=.")
        self._taken.add(name)
        return name
