"""From recorded expressions to the text of an LLVM function."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hivmod.engine.instructions import Instructions, Precision
from hivmod.engine.lanes import Lanes, Number, Varies

# Every kernel takes these pointers. `dials` holds scalars; the others hold vectors.
ARGUMENTS = ("held", "dials", "state", "base", "out")
# In lines of LLVM text; measured on the ATLAS kernels.
_REGISTER_LIFE = 60


class Store(NamedTuple):
    array: str
    position: int
    value: Number


def walk(values: Iterable[Number], stop: Varies = Varies.NEVER) -> Counter[Lanes]:
    """How often the values use each expression, looking inside none as slow as `stop`."""
    uses: Counter[Lanes] = Counter()
    pending = [value for value in values if isinstance(value, Lanes)][::-1]
    while pending:
        node = pending.pop()
        uses[node] += 1
        if uses[node] == 1 and node.varies > stop:
            pending.extend(x for x in reversed(node.operands) if isinstance(x, Lanes))
    return uses


def function_text(
    stores: list[Store], held: Mapping[Lanes, int], precision: Precision, width: int
) -> str:
    """A function that makes the stores in order. `held` expressions are read, not computed."""
    writer = _Writer(Instructions(precision, width), held, walk(store.value for store in stores))
    for array, position, value in stores:
        writer.code.store(array, position, writer.value(value))
    arguments = ", ".join(f"ptr %{name}" for name in ARGUMENTS)
    bits = width * precision.bits
    return (
        writer.code.declarations()
        + f'define void @kernel({arguments}) nounwind "prefer-vector-width"="{bits}" '
        + f'"min-legal-vector-width"="{bits}" {{\n'
        + "\n".join(writer.code.lines)
        + "\nret void\n}\n"
    )


class _Writer:
    def __init__(self, code: Instructions, held: Mapping[Lanes, int], uses: Counter[Lanes]) -> None:
        self.code = code
        self._held = held
        self._uses = uses
        self._names: dict[Lanes, str] = {}
        self._last_used: dict[Lanes, int] = {}

    def value(self, node: Number) -> str:
        if not isinstance(node, Lanes):
            return self.code.constant(node)
        if node in self._held or node.op == "load":
            return self._input(node)
        if node not in self._names:
            self._names[node] = self._compute(node)
        return self._names[node]

    def _input(self, node: Lanes) -> str:
        """Read again unless it was used a moment ago: keeping it would spill other registers."""
        now = len(self.code.lines)
        if now - self._last_used.get(node, -_REGISTER_LIFE) >= _REGISTER_LIFE:
            array, position = ("held", self._held[node]) if node in self._held else node.operands
            read = self.code.broadcast if array == "dials" else self.code.load
            self._names[node] = read(array, position)
        self._last_used[node] = now
        return self._names[node]

    def _compute(self, node: Lanes) -> str:
        if node.op in ("add", "sub"):
            left, right = node.operands
            if self._fusable(right):
                c, a, b = self._values(left, *right.operands)
                return self.code.multiply_add(self.code.negate(a) if node.op == "sub" else a, b, c)
            if self._fusable(left):
                c, a, b = self._values(right, *left.operands)
                return self.code.multiply_add(a, b, self.code.negate(c) if node.op == "sub" else c)
        name: str = getattr(self.code, node.op)(*self._values(*node.operands))
        return name

    def _values(self, *nodes: Number) -> list[str]:
        """Operands, with the computed ones first so that no load waits in a register."""
        for node in nodes:
            if isinstance(node, Lanes) and node.op != "load" and node not in self._held:
                self.value(node)
        names = {node: self.value(node) for node in dict.fromkeys(nodes)}
        return [names[node] for node in nodes]

    def _fusable(self, node: Number) -> bool:
        return (
            isinstance(node, Lanes)
            and node.op == "mul"
            and self._uses[node] == 1
            and node not in self._held
        )
