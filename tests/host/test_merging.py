"""Carrying one law's improvement over to another."""

import pytest

from lgpc.experiment.compiled import CompiledExperiment
from lgpc.formula.assembler import assemble
from lgpc.formula.code import disassemble
from lgpc.search.default.merging import merged
from lgpc.search.tidy import tidied

EXPERIMENT = CompiledExperiment.load("oscillators")


def code_of(law):
    return tidied(disassemble(EXPERIMENT.parse_law(law)), True)


def text_of(code):
    return EXPERIMENT.format_law(assemble(tidied(code, True)))


@pytest.mark.parametrize(
    ("law", "before", "after", "share", "expected"),
    [
        ("2*a1 + a3", "a1", "a1 + 4*a2", 1, "2*a1 + 4*a2 + a3"),
        ("2*a1 + a3", "a1", "a1 + 4*a2", 0.5, "2*a1 + 2*a2 + a3"),
        ("6*a1 + a3", "2*a1", "3*a1", 2, "13.5*a1 + a3"),
        ("a1 + a2 + a3", "a1 + a2", "a1", 1, "a1 + a3"),
        ("a3", "a1 + a3", "2*a1 + a3", 1, "a3"),
        ("tanh(2*a1 + a3)", "tanh(2*a1)", "3*tanh(2*a1 + a2)", 1, "3*tanh(2*a1 + a2 + a3)"),
        ("a2*sin(5*a1)", "a2*sin(a1)", "sin(2*a1)*a2", 1, "a2*sin(10*a1)"),
        ("lowpass(a1, 2) + a2", "lowpass(a1, 1)", "lowpass(a1, 3)", 1, "a2 + lowpass(a1, 6)"),
    ],
)
def test_a_change_is_made_where_it_belongs(law, before, after, share, expected):
    result = merged(*map(code_of, (law, before, after)), share)
    assert text_of(result) == text_of(code_of(expected))


def test_a_law_too_deep_to_merge_is_left_alone():
    def chain(gain):
        return code_of(f"u = {gain}*a1; " + "u = sin(u); " * 900 + "b = u")

    assert merged(chain(2), chain(2), chain(3), 1) == chain(2)
