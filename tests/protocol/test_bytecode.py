"""The encoding of programs, and the verifier."""

import math

import pytest
from hypothesis import given

from lgpc_protocol import limits
from lgpc_protocol.bytecode import BytecodeError, Op, Program, decode, encode, instruction_count
from tests.support.programs import programs

SAMPLE = Program(2, (0.5,), ((Op.MUL, 1, 2), (Op.TANH, 3, 3), (Op.LOWPASS, 4, 2)), (5, 0))
VERSION_1 = bytes.fromhex(
    "4c47 0100 0200 0100 0300 0200 000000000000e03f"
    "0300 0100 0200  0e00 0300 0300  1300 0400 0200  0500 0000"
)


def test_version_1_keeps_its_bytes_and_operator_codes():
    assert encode(SAMPLE) == VERSION_1
    assert decode(VERSION_1) == SAMPLE
    assert " ".join(Op(code).name for code in range(1, 22)) == (
        "ADD SUB MUL DIV PROTECTED_DIV POW MIN MAX NEG ABS SQRT SIN COS TANH EXP LN PROTECTED_LN "
        "HEAVISIDE LOWPASS HIGHPASS DELAY"
    )


@given(programs(inputs=4, outputs=2))
def test_round_trip(program):
    assert encode(decode(encode(program))) == encode(program)
    assert instruction_count(encode(program)) == len(program.instructions)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"constants": (math.nan,)}, "not finite"),
        ({"constants": (math.inf,)}, "not finite"),
        ({"constants": (0.0,)}, "positive constant"),
        ({"instructions": ((0, 0, 0),)}, "operator 0 is unknown"),
        ({"instructions": ((99, 0, 0),)}, "operator 99 is unknown"),
        ({"instructions": ((Op.ADD, 3, 0),)}, "read before it is written"),
        ({"instructions": ((Op.ADD, 0, 65535),)}, "read before it is written"),
        ({"instructions": ((Op.SIN, 0, 1),)}, "two different operands"),
        ({"instructions": ((Op.DELAY, 0, 1),)}, "positive constant"),
        ({"instructions": ((Op.ABS, 2, 2), (Op.DELAY, 0, 3))}, "positive constant"),
        ({"outputs": (6,)}, "does not exist"),
        ({"instructions": ((Op.ADD, 0, 0),) * (limits.INSTRUCTIONS + 1)}, "more than 4096"),
        ({"constants": (1.0,) * (limits.INSTRUCTIONS + 1)}, "more than 4096"),
        ({"inputs": limits.SIGNALS + 1}, "more than 1024"),
        ({"outputs": (0,) * (limits.SIGNALS + 1)}, "more than 1024"),
    ],
)
def test_the_verifier_names_each_fault(changes, cause):
    with pytest.raises(BytecodeError, match=cause):
        decode(encode(SAMPLE._replace(**changes)))


def test_cut_lengthened_and_newer_programs_are_refused():
    for damaged in [*(VERSION_1[:end] for end in range(len(VERSION_1))), VERSION_1 + b"\0"]:
        with pytest.raises(BytecodeError):
            decode(damaged)
    with pytest.raises(BytecodeError, match="version 2"):
        decode(b"LG\2" + VERSION_1[3:])
