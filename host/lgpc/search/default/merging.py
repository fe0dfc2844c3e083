"""Carries the change that improved one law over to a relative, as a three-way merge of text does.

Laws that are tried at once improve on their parent in different places, and only one of them can
lead. Merging saves the others' gains.
"""

from lgpc.formula.code import Code, Operand
from lgpc.search.default.draft import ADD, MUL, SUB
from lgpc.search.tidy import rounded
from lgpc_protocol.bytecode import ARITY

_Sum = tuple[tuple[int, float], ...]
"""Nodes with their weights, in order."""
_ONE = -1
_LONGEST = 200
"""Instructions. A longer law, which only a user can give, might be too deep to recurse into."""


def merged(law: Code, before: Code, after: Code, share: float) -> Code:
    """The law with the change from `before` to `after`, taken `share` of the way."""
    if max(len(it.steps) for it in (law, before, after)) > _LONGEST:
        return law
    graph = _Graph(law.inputs, share)
    commands = zip(*map(graph.read, (before, law, after)), strict=True)
    return graph.written([graph.merged(*versions) for versions in commands])


class _Graph:
    """Laws as weighted sums of nodes. A node is an input, or an operator on two such sums."""

    def __init__(self, inputs: int, share: float) -> None:
        self._inputs = inputs
        self._share = share
        self._nodes: dict[int, tuple[int, _Sum, _Sum]] = {}
        self._numbers: dict[tuple[int, _Sum, _Sum], int] = {}
        self._reads = {_ONE: 0} | {node: 1 << node for node in range(inputs)}
        """A bit for each input on which a node depends."""

    def read(self, code: Code) -> list[_Sum]:
        sums: list[_Sum] = [((node, 1.0),) for node in range(self._inputs)]

        def sum_of(operand: Operand) -> _Sum:
            return sums[operand] if type(operand) is int else ((_ONE, operand),)

        for op, a, b in code.steps:
            if op in (ADD, SUB):
                weights = dict(sum_of(a))
                for node, weight in sum_of(b):
                    weights[node] = weights.get(node, 0) + (weight if op == ADD else -weight)
                sums.append(tuple(sorted(weights.items())))
            elif op == MUL and float in (type(a), type(b)):
                gain, other = (a, b) if type(a) is float else (b, a)
                sums.append(tuple([(node, gain * weight) for node, weight in sum_of(other)]))
            else:
                sums.append(((self._node(op, sum_of(a), sum_of(b)), 1.0),))
        return [sum_of(output) for output in code.outputs]

    def merged(self, before: _Sum, own: _Sum, after: _Sum) -> _Sum:
        if before == after:
            return own
        old, weights, new = dict(before), dict(own), dict(after)
        in_own, in_new = self._counterparts(old, weights), self._counterparts(old, new)
        added = [node for node in new if node not in in_new.values()]
        changes = [(node, rounded(self._share * new[node])) for node in added]
        for node, mine in in_own.items():
            weight = weights.pop(mine)
            if (theirs := in_new.get(node)) is not None:
                weight = moved(weight, old[node], new[theirs], self._share)
                changes.append((self._merged_node(node, mine, theirs), weight))
        for node, weight in changes:
            weights[node] = rounded(weights[node] + weight) if node in weights else weight
        return tuple(sorted(weights.items()))

    def written(self, outputs: list[_Sum]) -> Code:
        code = Code(self._inputs, [], [])
        operands: dict[int, Operand] = {_ONE: 1.0} | {node: node for node in range(self._inputs)}

        def operand_of(terms: _Sum) -> Operand:
            total: Operand | None = None
            for node, weight in terms:
                if node not in operands:
                    op, a, b = self._nodes[node]
                    operands[node] = code.emit(op, operand_of(a), operand_of(b))
                term = operands[node] if weight == 1 else code.emit(MUL, weight, operands[node])
                total = term if total is None else code.emit(ADD, total, term)
            return 0.0 if total is None else total

        code.outputs.extend([operand_of(output) for output in outputs])
        return code

    def _node(self, op: int, a: _Sum, b: _Sum) -> int:
        key = (op, b, a) if op == MUL and b < a else (op, a, b)
        node = self._numbers.setdefault(key, self._inputs + len(self._nodes))
        if node not in self._nodes:
            self._nodes[node], self._reads[node] = key, self._read_by(a + b)
        return node

    def _read_by(self, terms: _Sum) -> int:
        reads = 0
        for node, _ in terms:
            reads |= self._reads[node]
        return reads

    def _counterparts(self, old: dict[int, float], new: dict[int, float]) -> dict[int, int]:
        """Each old node itself, or else the new one of its operator with the most alike inputs."""
        found = {node: node for node in old if node in new}
        free = [node for node in new if node not in old and node in self._nodes]
        for node in old:
            if node not in found and node in self._nodes:
                kin = [
                    (_likeness(self._reads[node], self._reads[other]), other)
                    for other in free
                    if self._nodes[other][0] == self._nodes[node][0]
                ]
                if kin and max(kin)[0] > 0:
                    found[node] = max(kin)[1]
                    free.remove(found[node])
        return found

    def _merged_node(self, before: int, own: int, after: int) -> int:
        if before == after:
            return own
        op, a, b = self._nodes[before]
        (own_a, own_b), (after_a, after_b) = (self._aligned(it, before) for it in (own, after))
        first = self.merged(a, own_a, after_a)
        return self._node(op, first, first if ARITY[op] == 1 else self.merged(b, own_b, after_b))

    def _aligned(self, node: int, model: int) -> tuple[_Sum, _Sum]:
        """A node's operands; those of a product in the order that is most like the model's."""
        (op, a, b), (_, first, second) = self._nodes[node], self._nodes[model]

        def fit(one: _Sum, other: _Sum) -> float:
            return (one == other) + _likeness(self._read_by(one), self._read_by(other))

        is_swapped = op == MUL and fit(b, first) + fit(a, second) > fit(a, first) + fit(b, second)
        return (b, a) if is_swapped else (a, b)


def _likeness(reads: int, other: int) -> float:
    return (reads & other).bit_count() / max(1, (reads | other).bit_count())


def moved(weight: float, old: float, new: float, share: float) -> float:
    """A constant changed as from `old` to `new`: by their ratio, if they have one sign."""
    if old == new:
        return weight
    if old * new > 0 and 1e-6 < new / old < 1e6:
        return rounded(weight * (new / old) ** share)
    return rounded(weight + share * (new - old))
