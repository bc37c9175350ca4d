from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Capability(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CAPABILITY_UNSPECIFIED: _ClassVar[Capability]
    CAPABILITY_RECORD: _ClassVar[Capability]
    CAPABILITY_RANKING: _ClassVar[Capability]
    CAPABILITY_BENDERS: _ClassVar[Capability]
    CAPABILITY_SETTLEMENT: _ClassVar[Capability]
    CAPABILITY_TERMINAL_CONDITIONS: _ClassVar[Capability]
    CAPABILITY_TIE_BREAK: _ClassVar[Capability]
    CAPABILITY_UNPROVED_COLUMNS: _ClassVar[Capability]
    CAPABILITY_TIMED_TRIALS: _ClassVar[Capability]
    CAPABILITY_NEARLY_OPTIMAL: _ClassVar[Capability]
    CAPABILITY_BILL_CEILING: _ClassVar[Capability]
    CAPABILITY_STATED_TARGET: _ClassVar[Capability]
    CAPABILITY_FINAL_STEPS: _ClassVar[Capability]
    CAPABILITY_GIVING_BACK: _ClassVar[Capability]
    CAPABILITY_ASSESSMENT: _ClassVar[Capability]
    CAPABILITY_RELAXED_STEPS: _ClassVar[Capability]

class Standing(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STANDING_UNCONFIRMED: _ClassVar[Standing]
    STANDING_UNSIGNED: _ClassVar[Standing]
    STANDING_SIGNED: _ClassVar[Standing]

class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    KIND_UNSPECIFIED: _ClassVar[Kind]
    KIND_STAND_ALONE: _ClassVar[Kind]
    KIND_BASELINE: _ClassVar[Kind]
    KIND_QUOTE: _ClassVar[Kind]
    KIND_PLAN: _ClassVar[Kind]
    KIND_SURCHARGE: _ClassVar[Kind]
    KIND_ADJUST: _ClassVar[Kind]
    KIND_REALISE: _ClassVar[Kind]
    KIND_MIX: _ClassVar[Kind]
    KIND_NEW_BLEND: _ClassVar[Kind]
    KIND_BLEND: _ClassVar[Kind]
    KIND_COMMIT: _ClassVar[Kind]
    KIND_RECOMMIT: _ClassVar[Kind]
    KIND_RECALL: _ClassVar[Kind]
    KIND_BOUND: _ClassVar[Kind]
    KIND_TARIFF: _ClassVar[Kind]
    KIND_MARGIN: _ClassVar[Kind]
    KIND_OFFER: _ClassVar[Kind]
    KIND_RESUME: _ClassVar[Kind]
    KIND_STEP: _ClassVar[Kind]
    KIND_SEARCH_STEP: _ClassVar[Kind]
    KIND_EXACT_STEP: _ClassVar[Kind]
    KIND_PREPARE: _ClassVar[Kind]
    KIND_PUBLISH: _ClassVar[Kind]
    KIND_END_INFEASIBLE: _ClassVar[Kind]
    KIND_END_NO_AGREEMENT: _ClassVar[Kind]
    KIND_CONSENT: _ClassVar[Kind]
    KIND_RANGES: _ClassVar[Kind]
    KIND_BLOCKS: _ClassVar[Kind]
    KIND_DROP_BLOCKS: _ClassVar[Kind]
    KIND_BLOCK_TARIFF: _ClassVar[Kind]
    KIND_SEARCH: _ClassVar[Kind]
    KIND_COLLECT: _ClassVar[Kind]
    KIND_APPRAISE: _ClassVar[Kind]
    KIND_TAKE_UP: _ClassVar[Kind]
    KIND_PROOF: _ClassVar[Kind]
    KIND_REVIEW: _ClassVar[Kind]
    KIND_GAP: _ClassVar[Kind]
    KIND_WITHDRAW: _ClassVar[Kind]
    KIND_SIGN: _ClassVar[Kind]
    KIND_DROP_BASELINE: _ClassVar[Kind]
    KIND_AIM: _ClassVar[Kind]
    KIND_START_OVER: _ClassVar[Kind]
    KIND_EASE: _ClassVar[Kind]
    KIND_FIRM: _ClassVar[Kind]
    KIND_BREAK_TIE: _ClassVar[Kind]
    KIND_COMPARE: _ClassVar[Kind]
    KIND_SKIP_TRIAL: _ClassVar[Kind]
    KIND_KEEP: _ClassVar[Kind]
    KIND_RESTORE: _ClassVar[Kind]
    KIND_EASE_TARGET: _ClassVar[Kind]
    KIND_WITHHOLD_BOUND: _ClassVar[Kind]
    KIND_RISK: _ClassVar[Kind]
    KIND_RELAXED_STEP: _ClassVar[Kind]

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_OK: _ClassVar[Status]
    STATUS_NOT_FOUND: _ClassVar[Status]
    STATUS_INFEASIBLE: _ClassVar[Status]
    STATUS_UNSERVED: _ClassVar[Status]
    STATUS_BEST: _ClassVar[Status]
    STATUS_CLOSED: _ClassVar[Status]
    STATUS_SWITCHED: _ClassVar[Status]
    STATUS_WITHIN_30_PPM: _ClassVar[Status]
    STATUS_WITHIN_300_PPM: _ClassVar[Status]
    STATUS_WITHIN_3000_PPM: _ClassVar[Status]
    STATUS_DECLINED: _ClassVar[Status]
    STATUS_SETTLED: _ClassVar[Status]
    STATUS_WITHIN_100_PPM: _ClassVar[Status]
    STATUS_WITHIN_200_PPM: _ClassVar[Status]
    STATUS_WITHIN_500_PPM: _ClassVar[Status]
    STATUS_WITHIN_1000_PPM: _ClassVar[Status]
    STATUS_WITHIN_2000_PPM: _ClassVar[Status]
    STATUS_WITHIN_5000_PPM: _ClassVar[Status]
    STATUS_WITHIN_10000_PPM: _ClassVar[Status]
    STATUS_WITHIN_20000_PPM: _ClassVar[Status]
    STATUS_WITHIN_30000_PPM: _ClassVar[Status]
    STATUS_WITHIN_50000_PPM: _ClassVar[Status]
    STATUS_WITHIN_100000_PPM: _ClassVar[Status]
    STATUS_UNPROVED: _ClassVar[Status]
    STATUS_AT_RISK: _ClassVar[Status]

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
    REFUSAL_LOOK_AHEAD: _ClassVar[Refusal]
    REFUSAL_CLOCK: _ClassVar[Refusal]
    REFUSAL_STORAGE: _ClassVar[Refusal]
    REFUSAL_CONTRACT: _ClassVar[Refusal]
    REFUSAL_ELAPSED: _ClassVar[Refusal]
CAPABILITY_UNSPECIFIED: Capability
CAPABILITY_RECORD: Capability
CAPABILITY_RANKING: Capability
CAPABILITY_BENDERS: Capability
CAPABILITY_SETTLEMENT: Capability
CAPABILITY_TERMINAL_CONDITIONS: Capability
CAPABILITY_TIE_BREAK: Capability
CAPABILITY_UNPROVED_COLUMNS: Capability
CAPABILITY_TIMED_TRIALS: Capability
CAPABILITY_NEARLY_OPTIMAL: Capability
CAPABILITY_BILL_CEILING: Capability
CAPABILITY_STATED_TARGET: Capability
CAPABILITY_FINAL_STEPS: Capability
CAPABILITY_GIVING_BACK: Capability
CAPABILITY_ASSESSMENT: Capability
CAPABILITY_RELAXED_STEPS: Capability
STANDING_UNCONFIRMED: Standing
STANDING_UNSIGNED: Standing
STANDING_SIGNED: Standing
KIND_UNSPECIFIED: Kind
KIND_STAND_ALONE: Kind
KIND_BASELINE: Kind
KIND_QUOTE: Kind
KIND_PLAN: Kind
KIND_SURCHARGE: Kind
KIND_ADJUST: Kind
KIND_REALISE: Kind
KIND_MIX: Kind
KIND_NEW_BLEND: Kind
KIND_BLEND: Kind
KIND_COMMIT: Kind
KIND_RECOMMIT: Kind
KIND_RECALL: Kind
KIND_BOUND: Kind
KIND_TARIFF: Kind
KIND_MARGIN: Kind
KIND_OFFER: Kind
KIND_RESUME: Kind
KIND_STEP: Kind
KIND_SEARCH_STEP: Kind
KIND_EXACT_STEP: Kind
KIND_PREPARE: Kind
KIND_PUBLISH: Kind
KIND_END_INFEASIBLE: Kind
KIND_END_NO_AGREEMENT: Kind
KIND_CONSENT: Kind
KIND_RANGES: Kind
KIND_BLOCKS: Kind
KIND_DROP_BLOCKS: Kind
KIND_BLOCK_TARIFF: Kind
KIND_SEARCH: Kind
KIND_COLLECT: Kind
KIND_APPRAISE: Kind
KIND_TAKE_UP: Kind
KIND_PROOF: Kind
KIND_REVIEW: Kind
KIND_GAP: Kind
KIND_WITHDRAW: Kind
KIND_SIGN: Kind
KIND_DROP_BASELINE: Kind
KIND_AIM: Kind
KIND_START_OVER: Kind
KIND_EASE: Kind
KIND_FIRM: Kind
KIND_BREAK_TIE: Kind
KIND_COMPARE: Kind
KIND_SKIP_TRIAL: Kind
KIND_KEEP: Kind
KIND_RESTORE: Kind
KIND_EASE_TARGET: Kind
KIND_WITHHOLD_BOUND: Kind
KIND_RISK: Kind
KIND_RELAXED_STEP: Kind
STATUS_UNSPECIFIED: Status
STATUS_OK: Status
STATUS_NOT_FOUND: Status
STATUS_INFEASIBLE: Status
STATUS_UNSERVED: Status
STATUS_BEST: Status
STATUS_CLOSED: Status
STATUS_SWITCHED: Status
STATUS_WITHIN_30_PPM: Status
STATUS_WITHIN_300_PPM: Status
STATUS_WITHIN_3000_PPM: Status
STATUS_DECLINED: Status
STATUS_SETTLED: Status
STATUS_WITHIN_100_PPM: Status
STATUS_WITHIN_200_PPM: Status
STATUS_WITHIN_500_PPM: Status
STATUS_WITHIN_1000_PPM: Status
STATUS_WITHIN_2000_PPM: Status
STATUS_WITHIN_5000_PPM: Status
STATUS_WITHIN_10000_PPM: Status
STATUS_WITHIN_20000_PPM: Status
STATUS_WITHIN_30000_PPM: Status
STATUS_WITHIN_50000_PPM: Status
STATUS_WITHIN_100000_PPM: Status
STATUS_UNPROVED: Status
STATUS_AT_RISK: Status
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
REFUSAL_LOOK_AHEAD: Refusal
REFUSAL_CLOCK: Refusal
REFUSAL_STORAGE: Refusal
REFUSAL_CONTRACT: Refusal
REFUSAL_ELAPSED: Refusal

class Opening(_message.Message):
    __slots__ = ("run", "version", "horizon", "first_instant", "billing", "capabilities", "is_assessment")
    RUN_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    FIRST_INSTANT_FIELD_NUMBER: _ClassVar[int]
    BILLING_FIELD_NUMBER: _ClassVar[int]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    IS_ASSESSMENT_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    version: int
    horizon: Horizon
    first_instant: int
    billing: Billing
    capabilities: _containers.RepeatedScalarFieldContainer[Capability]
    is_assessment: bool
    def __init__(self, run: _Optional[bytes] = ..., version: _Optional[int] = ..., horizon: _Optional[_Union[Horizon, _Mapping]] = ..., first_instant: _Optional[int] = ..., billing: _Optional[_Union[Billing, _Mapping]] = ..., capabilities: _Optional[_Iterable[_Union[Capability, str]]] = ..., is_assessment: _Optional[bool] = ...) -> None: ...

class Inquiry(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Billing(_message.Message):
    __slots__ = ("tariff", "water_share")
    TARIFF_FIELD_NUMBER: _ClassVar[int]
    WATER_SHARE_FIELD_NUMBER: _ClassVar[int]
    tariff: Vector
    water_share: float
    def __init__(self, tariff: _Optional[_Union[Vector, _Mapping]] = ..., water_share: _Optional[float] = ...) -> None: ...

class Request(_message.Message):
    __slots__ = ("run", "round", "kind", "powers", "prices", "rho", "number")
    RUN_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    POWERS_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    RHO_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    round: int
    kind: Kind
    powers: _containers.RepeatedCompositeFieldContainer[Vector]
    prices: _containers.RepeatedCompositeFieldContainer[Vector]
    rho: float
    number: int
    def __init__(self, run: _Optional[bytes] = ..., round: _Optional[int] = ..., kind: _Optional[_Union[Kind, str]] = ..., powers: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., prices: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., rho: _Optional[float] = ..., number: _Optional[int] = ...) -> None: ...

class Closing(_message.Message):
    __slots__ = ("run",)
    RUN_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    def __init__(self, run: _Optional[bytes] = ...) -> None: ...

class Lease(_message.Message):
    __slots__ = ("run",)
    RUN_FIELD_NUMBER: _ClassVar[int]
    run: bytes
    def __init__(self, run: _Optional[bytes] = ...) -> None: ...

class Listing(_message.Message):
    __slots__ = ("after", "in_full")
    AFTER_FIELD_NUMBER: _ClassVar[int]
    IN_FULL_FIELD_NUMBER: _ClassVar[int]
    after: int
    in_full: bool
    def __init__(self, after: _Optional[int] = ..., in_full: _Optional[bool] = ...) -> None: ...

class Confirmation(_message.Message):
    __slots__ = ("agreement", "signature", "lost")
    AGREEMENT_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    agreement: bytes
    signature: bytes
    lost: Assent
    def __init__(self, agreement: _Optional[bytes] = ..., signature: _Optional[bytes] = ..., lost: _Optional[_Union[Assent, _Mapping]] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("refusal", "status", "powers", "prices", "assents", "capabilities")
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    POWERS_FIELD_NUMBER: _ClassVar[int]
    PRICES_FIELD_NUMBER: _ClassVar[int]
    ASSENTS_FIELD_NUMBER: _ClassVar[int]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    refusal: Refusal
    status: Status
    powers: _containers.RepeatedCompositeFieldContainer[Vector]
    prices: _containers.RepeatedCompositeFieldContainer[Vector]
    assents: _containers.RepeatedCompositeFieldContainer[Assent]
    capabilities: _containers.RepeatedScalarFieldContainer[Capability]
    def __init__(self, refusal: _Optional[_Union[Refusal, str]] = ..., status: _Optional[_Union[Status, str]] = ..., powers: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., prices: _Optional[_Iterable[_Union[Vector, _Mapping]]] = ..., assents: _Optional[_Iterable[_Union[Assent, _Mapping]]] = ..., capabilities: _Optional[_Iterable[_Union[Capability, str]]] = ...) -> None: ...

class Assent(_message.Message):
    __slots__ = ("number", "first_instant", "timezone", "step_minutes", "power", "price", "stand_alone", "standing", "signature", "stand_alone_price", "standing_charge", "water_share", "countersignature", "baseline_dropped", "look_ahead", "in_time")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    FIRST_INSTANT_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    STEP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    POWER_FIELD_NUMBER: _ClassVar[int]
    PRICE_FIELD_NUMBER: _ClassVar[int]
    STAND_ALONE_FIELD_NUMBER: _ClassVar[int]
    STANDING_FIELD_NUMBER: _ClassVar[int]
    SIGNATURE_FIELD_NUMBER: _ClassVar[int]
    STAND_ALONE_PRICE_FIELD_NUMBER: _ClassVar[int]
    STANDING_CHARGE_FIELD_NUMBER: _ClassVar[int]
    WATER_SHARE_FIELD_NUMBER: _ClassVar[int]
    COUNTERSIGNATURE_FIELD_NUMBER: _ClassVar[int]
    BASELINE_DROPPED_FIELD_NUMBER: _ClassVar[int]
    LOOK_AHEAD_FIELD_NUMBER: _ClassVar[int]
    IN_TIME_FIELD_NUMBER: _ClassVar[int]
    number: int
    first_instant: int
    timezone: str
    step_minutes: int
    power: Vector
    price: Vector
    stand_alone: Vector
    standing: Standing
    signature: bytes
    stand_alone_price: Vector
    standing_charge: Vector
    water_share: float
    countersignature: bytes
    baseline_dropped: bool
    look_ahead: int
    in_time: bool
    def __init__(self, number: _Optional[int] = ..., first_instant: _Optional[int] = ..., timezone: _Optional[str] = ..., step_minutes: _Optional[int] = ..., power: _Optional[_Union[Vector, _Mapping]] = ..., price: _Optional[_Union[Vector, _Mapping]] = ..., stand_alone: _Optional[_Union[Vector, _Mapping]] = ..., standing: _Optional[_Union[Standing, str]] = ..., signature: _Optional[bytes] = ..., stand_alone_price: _Optional[_Union[Vector, _Mapping]] = ..., standing_charge: _Optional[_Union[Vector, _Mapping]] = ..., water_share: _Optional[float] = ..., countersignature: _Optional[bytes] = ..., baseline_dropped: _Optional[bool] = ..., look_ahead: _Optional[int] = ..., in_time: _Optional[bool] = ...) -> None: ...

class Vector(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class Horizon(_message.Message):
    __slots__ = ("start", "timezone", "days", "step_minutes", "roll", "calendar", "first_step", "unasked")
    START_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    STEP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    ROLL_FIELD_NUMBER: _ClassVar[int]
    CALENDAR_FIELD_NUMBER: _ClassVar[int]
    FIRST_STEP_FIELD_NUMBER: _ClassVar[int]
    UNASKED_FIELD_NUMBER: _ClassVar[int]
    start: str
    timezone: str
    days: int
    step_minutes: int
    roll: Roll
    calendar: Roll
    first_step: int
    unasked: bool
    def __init__(self, start: _Optional[str] = ..., timezone: _Optional[str] = ..., days: _Optional[int] = ..., step_minutes: _Optional[int] = ..., roll: _Optional[_Union[Roll, _Mapping]] = ..., calendar: _Optional[_Union[Roll, _Mapping]] = ..., first_step: _Optional[int] = ..., unasked: _Optional[bool] = ...) -> None: ...

class Roll(_message.Message):
    __slots__ = ("start", "days", "spare_days")
    START_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    SPARE_DAYS_FIELD_NUMBER: _ClassVar[int]
    start: str
    days: int
    spare_days: int
    def __init__(self, start: _Optional[str] = ..., days: _Optional[int] = ..., spare_days: _Optional[int] = ...) -> None: ...
