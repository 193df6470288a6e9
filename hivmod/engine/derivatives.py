"""Reverse differentiation of recorded expressions. The derivatives are expressions too."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from hivmod.engine.lanes import Lanes, Number
from hivmod.engine.maths import if_below, total


def pulled_back(
    seeds: Iterable[tuple[Number, Number]],
    is_leaf: Callable[[Lanes], bool],
    is_active: Callable[[Lanes], bool],
) -> dict[Lanes, Number]:
    """The derivative of Σ seed × value, over (value, seed) pairs, by each active leaf."""
    terms: defaultdict[Lanes, list[Number]] = defaultdict(list)
    for value, seed in seeds:
        if isinstance(value, Lanes) and is_active(value):
            terms[value].append(seed)
    found = {}
    # An expression is recorded after its operands, so this visits each after all its uses.
    for node in reversed(_beneath(terms, is_leaf)):
        if node not in terms:
            continue
        adjoint = total(terms.pop(node))
        if is_leaf(node):
            found[node] = adjoint
            continue
        for operand, term in _shares(node, adjoint):
            if isinstance(operand, Lanes) and is_active(operand):
                terms[operand].append(term())
    return found


def _beneath(values: Iterable[Lanes], is_leaf: Callable[[Lanes], bool]) -> list[Lanes]:
    """The values and all that they are made of, down to the leaves, in order of recording."""
    seen, pending = set(values), list(values)
    while pending:
        if not is_leaf(node := pending.pop()):
            fresh = {x for x in node.operands if isinstance(x, Lanes)} - seen
            seen |= fresh
            pending.extend(fresh)
    return sorted(seen, key=lambda node: node.serial)


def _shares(node: Lanes, adjoint: Number) -> Iterator[tuple[Number, Callable[[], Number]]]:
    """Each operand's share of the adjoint, to be recorded only if it is wanted."""
    first, last = node.operands[0], node.operands[-1]
    match node.op:
        case "add":
            yield from ((first, lambda: adjoint), (last, lambda: adjoint))
        case "sub":
            yield from ((first, lambda: adjoint), (last, lambda: -adjoint))
        case "mul":
            yield from ((first, lambda: adjoint * last), (last, lambda: adjoint * first))
        case "div":  # Only reciprocals are recorded.
            yield last, lambda: -(adjoint * node * node)
        case "exp":
            yield first, lambda: adjoint * node
        case "expm1":
            yield first, lambda: adjoint * (node + 1.0)
        case "log":
            yield first, lambda: adjoint / first
        case "log1p":
            yield first, lambda: adjoint / (first + 1.0)
        case "sqrt":  # Taken as flat at 0, where its slope is infinite.
            yield first, lambda: if_below(0.0, node, 0.5 * adjoint / node, 0.0)
        case "if_below":
            x, limit, then, otherwise = node.operands
            yield then, lambda: if_below(x, limit, adjoint, 0.0)
            yield otherwise, lambda: if_below(x, limit, 0.0, adjoint)
        case _:
            raise NotImplementedError(node.op)
