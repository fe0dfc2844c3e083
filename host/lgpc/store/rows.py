"""A trial as a row of the database. What comes back is checked: a file may be damaged."""

import math
from typing import Annotated, Literal
from zlib import crc32

import msgspec
from msgspec import DecodeError, Meta, Struct

from lgpc.store.records import Purpose, Trial
from lgpc_protocol.messages.base import Finite
from lgpc_protocol.messages.trial import Status, Timing, Trace

Fate = Status | Literal["untested"]
_Count = Annotated[int, Meta(ge=0)]


class _Row(Struct, array_like=True, gc=False):
    """In the order of Trial's fields."""

    law: bytes
    origin: str
    parents: str
    note: bytes
    purpose: Purpose
    number: int
    batch: int
    generation: _Count
    size: _Count
    status: Fate | None
    cost: Finite | None
    bound: float | None
    terms: str
    detail: str
    timing: str | None
    measured_at: Annotated[float, Meta(ge=0, le=1e11)] | None
    checksum: int


COLUMNS = _Row.__struct_fields__
_NUMBERS = msgspec.json.Decoder(tuple[int, ...])
_TERMS = msgspec.json.Decoder(tuple[float, ...])
_TERMS_WITH_GAPS = msgspec.json.Decoder(tuple[float | None, ...])
_TIMING = msgspec.json.Decoder(Timing)


def row_of(trial: Trial) -> tuple[object, ...]:
    return (
        trial.law,
        trial.origin,
        as_json(trial.parents),
        trial.note,
        trial.purpose,
        trial.number,
        trial.batch,
        trial.generation,
        trial.size,
        trial.status,
        trial.cost,
        trial.bound,
        as_json(trial.terms),
        storable(trial.detail),
        trial.timing and as_json(trial.timing),
        trial.measured_at,
        crc32(trial.note, crc32(trial.law)),
    )


def trial_from(values: tuple[object, ...], term_count: int) -> Trial:
    row = msgspec.convert(values, _Row, builtin_types=(bytes,))
    if row.checksum != crc32(row.note, crc32(row.law)):
        raise DecodeError("its law does not match its checksum")
    if row.status == "ok":
        terms = _TERMS.decode(row.terms)
        if row.cost is None or len(terms) != term_count:
            raise DecodeError("its cost or a term is missing")
    elif row.cost is not None:
        raise DecodeError("it has a cost, but its status is not ok")
    else:  # JSON has only null for a number that is not finite
        terms = tuple([math.nan if it is None else it for it in _TERMS_WITH_GAPS.decode(row.terms)])
    return Trial(
        row.law,
        row.origin,
        _NUMBERS.decode(row.parents),
        row.note,
        row.purpose,
        row.number,
        row.batch,
        row.generation,
        row.size,
        row.status,
        row.cost,
        row.bound,
        terms,
        row.detail,
        None if row.timing is None else _TIMING.decode(row.timing),
        row.measured_at,
    )


def trace_from(values: tuple[object, ...]) -> Trace:
    fields = dict(zip(Trace.__struct_fields__, values, strict=True))
    trace = msgspec.convert(fields, Trace, strict=False, builtin_types=(bytes,))
    if len(trace.values) % (trace.signals * (4 if trace.single else 8)):
        raise DecodeError("a trace ends in the middle of a tick")
    return trace


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def storable(text: str) -> str:
    """A file's name, or a plant's message, may hold bytes that are not UTF-8."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
