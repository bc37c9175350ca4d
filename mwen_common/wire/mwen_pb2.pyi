from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    KIND_UNSPECIFIED: _ClassVar[Kind]
    KIND_STAND_ALONE: _ClassVar[Kind]
    KIND_QUOTE: _ClassVar[Kind]
    KIND_STEP: _ClassVar[Kind]
    KIND_PREPARE: _ClassVar[Kind]
    KIND_PUBLISH: _ClassVar[Kind]
    KIND_END_INFEASIBLE: _ClassVar[Kind]
    KIND_END_NO_AGREEMENT: _ClassVar[Kind]

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_OK: _ClassVar[Status]
    STATUS_UNPROVEN: _ClassVar[Status]
    STATUS_NOT_FOUND: _ClassVar[Status]
    STATUS_INFEASIBLE: _ClassVar[Status]
    STATUS_OPTIMAL: _ClassVar[Status]
    STATUS_NEAR_OPTIMAL: _ClassVar[Status]

class Refusal(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REFUSAL_NONE: _ClassVar[Refusal]
    REFUSAL_NOT_YET: _ClassVar[Refusal]
    REFUSAL_OUT_OF_STEP: _ClassVar[Refusal]
    REFUSAL_BUSY: _ClassVar[Refusal]
    REFUSAL_STRANGER: _ClassVar[Refusal]
    REFUSAL_VERSION: _ClassVar[Refusal]
    REFUSAL_HORIZON: _ClassVar[Refusal]
    REFUSAL_BAD_REQUEST: _ClassVar[Refusal]
    REFUSAL_RUN_CAP: _ClassVar[Refusal]
    REFUSAL_DAY_CAP: _ClassVar[Refusal]
    REFUSAL_BAD_INPUT: _ClassVar[Refusal]
    REFUSAL_FAILED: _ClassVar[Refusal]
KIND_UNSPECIFIED: Kind
KIND_STAND_ALONE: Kind
KIND_QUOTE: Kind
KIND_STEP: Kind
KIND_PREPARE: Kind
KIND_PUBLISH: Kind
KIND_END_INFEASIBLE: Kind
KIND_END_NO_AGREEMENT: Kind
STATUS_UNSPECIFIED: Status
STATUS_OK: Status
STATUS_UNPROVEN: Status
STATUS_NOT_FOUND: Status
STATUS_INFEASIBLE: Status
STATUS_OPTIMAL: Status
STATUS_NEAR_OPTIMAL: Status
REFUSAL_NONE: Refusal
REFUSAL_NOT_YET: Refusal
REFUSAL_OUT_OF_STEP: Refusal
REFUSAL_BUSY: Refusal
REFUSAL_STRANGER: Refusal
REFUSAL_VERSION: Refusal
REFUSAL_HORIZON: Refusal
REFUSAL_BAD_REQUEST: Refusal
REFUSAL_RUN_CAP: Refusal
REFUSAL_DAY_CAP: Refusal
REFUSAL_BAD_INPUT: Refusal
REFUSAL_FAILED: Refusal

class Opening(_message.Message):
    __slots__ = ("run", "version", "horizon")
    RUN_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    version: int
    horizon: Horizon
    def __init__(self, run: _Optional[bytes] = ..., version: _Optional[int] = ..., horizon: _Optional[_Union[Horizon, _Mapping]] = ...) -> None: ...

class Request(_message.Message):
    __slots__ = ("run", "round", "kind", "powers", "prices", "rho")
    RUN_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    POWERS_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    RHO_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    round: int
    kind: Kind
    powers: _containers.RepeatedCompositeFieldContainer[Vector]
    prices: _containers.RepeatedCompositeFieldContainer[Vector]
    rho: float
    def __init__(self, run: _Optional[bytes] = ..., round: _Optional[int] = ..., kind: _Optional[_Union[Kind, str]] = ..., powers: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., prices: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., rho: _Optional[float] = ...) -> None: ...

class Closing(_message.Message):
    __slots__ = ("run",)
    RUN_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    def __init__(self, run: _Optional[bytes] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("refusal", "status", "powers", "prices")
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    POWERS_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    refusal: Refusal
    status: Status
    powers: _containers.RepeatedCompositeFieldContainer[Vector]
    prices: _containers.RepeatedCompositeFieldContainer[Vector]
    def __init__(self, refusal: _Optional[_Union[Refusal, str]] = ..., status: _Optional[_Union[Status, str]] = ..., powers: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., prices: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ...) -> None: ...

class Vector(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class Horizon(_message.Message):
    __slots__ = ("start", "timezone", "days", "step_minutes", "roll")
    START_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    STEP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    ROLL_FIELD_NUMBER: _ClassVar[int]
    start: str
    timezone: str
    days: int
    step_minutes: int
    roll: Roll
    def __init__(self, start: _Optional[str] = ..., timezone: _Optional[str] = ..., days: _Optional[int] = ..., step_minutes: _Optional[int] = ..., roll: _Optional[_Union[Roll, _Mapping]] = ...) -> None: ...

class Roll(_message.Message):
    __slots__ = ("start", "days")
    START_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    start: str
    days: int
    def __init__(self, start: _Optional[str] = ..., days: _Optional[int] = ...) -> None: ...
