"""The base class and the field types that all messages share."""

import sys
from typing import Annotated

from msgspec import Meta, Struct

from lgpc_protocol import limits

_LARGEST = sys.float_info.max

Finite = Annotated[float, Meta(ge=-_LARGEST, le=_LARGEST)]
NonNegative = Annotated[float, Meta(ge=0, le=_LARGEST)]
Positive = Annotated[float, Meta(gt=0, le=_LARGEST)]
Ticks = Annotated[int, Meta(ge=0, le=limits.TRIAL_TICKS)]
PositiveTicks = Annotated[int, Meta(ge=1, le=limits.TRIAL_TICKS)]
Name = Annotated[str, Meta(min_length=1, max_length=200)]
SIGNAL_LIST = Meta(max_length=limits.SIGNALS)


class Record(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A map on the wire. Fields at their default are left out, so that new ones can be added."""
