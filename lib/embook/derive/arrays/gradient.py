"""Differentiate a graph, from its output back to its inputs. The result is another graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from embook.derive.arrays.graph import (
    ONE,
    Axis,
    Node,
    Tensor,
    add,
    apply,
    arranged,
    given,
    in_order,
    negative,
    number,
    operands_of,
    product,
    quotient,
    total_of_product,
    whole,
)

# The partial derivatives of f(x) or f(x, y), from the value and the arguments. None is zero. A
# function that is not listed is flat, or is a shift that the result does not depend on.
_SLOPES: dict[str, Callable[..., list[Tensor | None]]] = {
    "same": lambda f, x: [ONE],
    "add": lambda f, x, y: [ONE, ONE],
    "sub": lambda f, x, y: [ONE, number(-1)],
    "neg": lambda f, x: [number(-1)],
    "mul": lambda f, x, y: [y, x],
    "div": lambda f, x, y: [quotient(ONE, y), product(number(-1), quotient(f, y))],
    "square": lambda f, x: [product(number(2), x)],
    "sqrt": lambda f, x: [quotient(number(0.5), f)],
    "power": lambda f, x, k: [product(k, apply("power", x, add(k, number(-1)))), None],
    "exp": lambda f, x: [f],
    "log": lambda f, x: [quotient(ONE, x)],
    "abs": lambda f, x: [apply("sign", x)],
    "max": lambda f, x, y: [apply("<", y, x), apply("<=", x, y)],
    "min": lambda f, x, y: [apply("<", x, y), apply("<=", y, x)],
    "log_gamma": lambda f, x: [apply("polygamma", number(0), x)],
    "polygamma": lambda f, k, x: [None, apply("polygamma", add(k, ONE), x)],
    "log_Phi": lambda f, x: [apply("phi_over_Phi", x)],
    "phi_over_Phi": lambda f, x: [product(number(-1), f, add(x, f))],
}


def gradient(output: Node, inputs: Mapping[str, Node]) -> dict[str, Node]:
    """The derivatives of one number, in arrays shaped like the named inputs."""
    nodes = in_order([output, *inputs.values()])
    named = {node: Tensor(node, tuple(map(Axis, node.shape))) for node in nodes}
    owed: dict[Node, list[Tensor]] = defaultdict(list, {output: [ONE]})
    for node in reversed(nodes):
        if node.args and owed[node]:
            slope = add(*owed[node])._replace(factors=())
            for arg, share in _shares(named[node], slope):
                if not arg.node.inputs.isdisjoint(inputs):
                    own = dict(zip(arg.axes, named[arg.node].axes, strict=True))
                    owed[arg.node].append(Tensor(share.node, tuple(own[x] for x in share.axes)))
    return {name: arranged(add(*owed[node]), named[node].axes) for name, node in inputs.items()}


def bend(output: Node, inputs: Mapping[str, Node]) -> dict[str, Node]:
    """The Hessian times a direction, whose parts are the inputs named by `along`."""
    terms = []
    for name, slope in gradient(output, inputs).items():
        direction = given(along(name), slope.shape, varies=True)
        terms.append(total_of_product(Tensor(slope, direction.axes), direction, direction.axes))
    return gradient(add(*terms).node, inputs)


def along(name: str) -> str:
    return f"along {name}"


def _shares(value: Tensor, slope: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """Each argument of a node, and what it is owed of the output's slope in that node."""
    node = value.node
    if node.op == "map" and node.data[0] in _SLOPES:
        args = operands_of(value)
        for arg, partial in zip(args, _SLOPES[node.data[0]](value, *args), strict=True):
            if partial is not None:
                spread = [axis for axis in value.axes if axis not in arg.axes]
                yield arg, total_of_product(slope, partial, spread)
    elif node.op == "contract":
        axes = dict(enumerate(value.axes))
        args = [
            Tensor(x, tuple(map(axes.setdefault, pattern, map(Axis, x.shape))))
            for x, pattern in zip(node.args, node.data, strict=True)
        ]
        for arg, other in zip(args, args[::-1] if args[1:] else [ONE], strict=True):
            spread = [axis for axis in axes.values() if axis not in arg.axes]
            yield arg, total_of_product(slope, other, spread)
    elif node.op == "inverse":
        *others, c, d = value.axes
        a, b = Axis(c.length), Axis(d.length)
        left = total_of_product(Tensor(node, (*others, c, a)), slope, [c])
        both = total_of_product(left, Tensor(node, (*others, b, d)), [d])
        yield Tensor(node.args[0], (*others, a, b)), negative(both)
    elif node.op == "log_det":
        a, b = map(Axis, node.args[0].shape[-2:])
        matrix = Tensor(node.args[0], (*value.axes, a, b))
        turned = Tensor(whole("inverse", matrix, a, b, keeps=True).node, (*value.axes, b, a))
        yield matrix, product(slope, turned)
