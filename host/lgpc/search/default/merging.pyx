"""Carries the change that improved one law over to a relative, as a three-way merge of text does.

Laws that are tried at once improve on their parent in different places, and only one of them can
lead. Merging saves the others' gains. It is in Cython, or it would take half of all breeding time.
"""

cimport cython
from libc.math cimport pow

from lgpc.formula.code import Code
from lgpc.search.tidy import rounded
from lgpc_protocol.bytecode import ARITY, Op


cdef int ADD = Op.ADD, SUB = Op.SUB, MUL = Op.MUL
# A sum is a sorted tuple of nodes with their weights. This node stands for the constant term.
cdef int ONE = -1
# Instructions. A longer law, which only a user can give, might be too deep to recurse into.
cdef int LONGEST = 200


def merged(law, before, after, double share):
    """The law with the change from `before` to `after`, taken `share` of the way."""
    if max(len(law.steps), len(before.steps), len(after.steps)) > LONGEST:
        return law
    cdef Graph graph = Graph(law.inputs, share)
    commands = zip(graph.read(before), graph.read(law), graph.read(after))
    outputs = [graph.written(graph.merged(old, own, new)) for old, own, new in commands]
    return Code(law.inputs, graph.steps, outputs)


cpdef moved(double weight, double old, double new, double share):
    """A constant changed as from `old` to `new`: by their ratio, if they have one sign."""
    if old == new:
        return weight
    if old * new > 0 and 1e-6 < new / old < 1e6:
        return rounded(weight * pow(new / old, share))
    return rounded(weight + share * (new - old))


@cython.final
cdef class Graph:
    """Laws as weighted sums of nodes. A node is an input, or an operator on two such sums."""

    cdef int inputs
    cdef double share
    cdef dict nodes, numbers
    cdef dict reads         # a bit for each input on which a node depends
    cdef list steps         # what has been written
    cdef dict operands      # where it holds each node

    def __init__(self, int inputs, double share):
        self.inputs, self.share = inputs, share
        self.nodes, self.numbers, self.steps = {}, {}, []
        self.reads, self.operands = {ONE: 0}, {ONE: 1.0}
        for node in range(inputs):
            self.reads[node], self.operands[node] = <object> 1 << node, node

    cdef list read(self, code):
        cdef list sums = [((node, 1.0),) for node in range(self.inputs)]
        cdef int op
        cdef dict weights
        for op, a, b in code.steps:
            if op == ADD or op == SUB:
                weights = dict(sum_of(sums, a))
                for node, weight in sum_of(sums, b):
                    weights[node] = weights.get(node, 0) + (weight if op == ADD else -weight)
                sums.append(tuple(sorted(weights.items())))
            elif op == MUL and (type(a) is float or type(b) is float):
                gain, other = (a, b) if type(a) is float else (b, a)
                sums.append(tuple([(node, gain * weight) for node, weight in sum_of(sums, other)]))
            else:
                sums.append(((self.node(op, sum_of(sums, a), sum_of(sums, b)), 1.0),))
        return [sum_of(sums, output) for output in code.outputs]

    cdef tuple merged(self, tuple before, tuple own, tuple after):
        if before == after:
            return own
        cdef dict old = dict(before), weights = dict(own), new = dict(after)
        cdef dict in_own = self.counterparts(old, weights), in_new = self.counterparts(old, new)
        kept = set(in_new.values())
        changes = [(node, rounded(self.share * new[node])) for node in new if node not in kept]
        for node, mine in in_own.items():
            weight, theirs = weights.pop(mine), in_new.get(node)
            if theirs is not None:
                weight = moved(weight, old[node], new[theirs], self.share)
                changes.append((self.merged_node(node, mine, theirs), weight))
        for node, weight in changes:
            weights[node] = rounded(weights[node] + weight) if node in weights else weight
        return tuple(sorted(weights.items()))

    cdef written(self, tuple terms):
        """The operand that holds a sum."""
        total = None
        for node, weight in terms:
            if node not in self.operands:
                op, a, b = self.nodes[node]
                self.operands[node] = self.emit(op, self.written(a), self.written(b))
            term = self.operands[node]
            if weight != 1:
                term = self.emit(MUL, weight, term)
            total = term if total is None else self.emit(ADD, total, term)
        return 0.0 if total is None else total

    cdef emit(self, int op, a, b):
        self.steps.append((op, a, b))
        return self.inputs + len(self.steps) - 1

    cdef node(self, int op, tuple a, tuple b):
        key = (op, b, a) if op == MUL and b < a else (op, a, b)
        node = self.numbers.setdefault(key, self.inputs + len(self.nodes))
        if node not in self.nodes:
            self.nodes[node], self.reads[node] = key, self.read_by(a) | self.read_by(b)
        return node

    cdef read_by(self, tuple terms):
        cdef object reads = 0
        for node, _ in terms:
            reads |= self.reads[node]
        return reads

    cdef dict counterparts(self, dict old, dict new):
        """Each old node itself, or else the new one of its operator with the most alike inputs."""
        cdef dict found = {node: node for node in old if node in new}
        cdef list free = [node for node in new if node not in old and node in self.nodes]
        for node in old:
            if node not in found and node in self.nodes:
                kin = [
                    (likeness(self.reads[node], self.reads[other]), other)
                    for other in free
                    if self.nodes[other][0] == self.nodes[node][0]
                ]
                if kin and max(kin)[0] > 0:
                    found[node] = max(kin)[1]
                    free.remove(found[node])
        return found

    cdef merged_node(self, before, own, after):
        if before == after:
            return own
        op, a, b = self.nodes[before]
        own_a, own_b = self.aligned(own, a, b)
        after_a, after_b = self.aligned(after, a, b)
        first = self.merged(a, own_a, after_a)
        return self.node(op, first, first if ARITY[op] == 1 else self.merged(b, own_b, after_b))

    cdef tuple aligned(self, node, tuple first, tuple second):
        """A node's operands; those of a product in the order that is most like the given pair."""
        op, a, b = self.nodes[node]
        if op == MUL and (
            self.fit(b, first) + self.fit(a, second) > self.fit(a, first) + self.fit(b, second)
        ):
            return b, a
        return a, b

    cdef double fit(self, tuple one, tuple other):
        return (one == other) + likeness(self.read_by(one), self.read_by(other))


cdef inline tuple sum_of(list sums, operand):
    return sums[operand] if type(operand) is int else ((ONE, operand),)


cdef double likeness(reads, other):
    return <double> (reads & other).bit_count() / max(1, (reads | other).bit_count())
