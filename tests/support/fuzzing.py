"""What the fuzz tests of the link share."""

import msgpack
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

fuzz = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
"""Seeded. The number of examples is left to the Hypothesis profile."""

msgpack_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=8)
    | st.binary(max_size=20)
    | st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=2)),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.text(max_size=4) | st.integers(0, 9), inner, max_size=3)
    ),
    max_leaves=6,
)


@st.composite
def damaged(draw, data):
    """`data` with a few bytes changed, dropped or added."""
    result = bytearray(data)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(result)))
        result[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(result)


@st.composite
def with_one_value_replaced(draw, message):
    """A packed message that is right but for one field, at any depth."""
    node = root = msgpack.unpackb(message)
    while True:
        key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[key] and isinstance(node[key], dict | list) and draw(st.integers(0, 3))):
            node[key] = draw(msgpack_values)
            return msgpack.packb(root)
        node = node[key]
