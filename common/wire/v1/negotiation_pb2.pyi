from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Result(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    RESULT_UNSPECIFIED: _ClassVar[Result]
    RESULT_OK: _ClassVar[Result]
    RESULT_MALFORMED: _ClassVar[Result]
    RESULT_BAD_GRID: _ClassVar[Result]
    RESULT_WRONG_CURRENCY: _ClassVar[Result]
    RESULT_NO_OFFER: _ClassVar[Result]
    RESULT_TOO_MANY_PLANS: _ClassVar[Result]
    RESULT_UNKNOWN_PLAN: _ClassVar[Result]
    RESULT_WRONG_LENGTH: _ClassVar[Result]
    RESULT_BAD_NUMBER: _ClassVar[Result]
    RESULT_BAD_ROUND: _ClassVar[Result]
    RESULT_CONFLICT: _ClassVar[Result]
    RESULT_CLOSED: _ClassVar[Result]
RESULT_UNSPECIFIED: Result
RESULT_OK: Result
RESULT_MALFORMED: Result
RESULT_BAD_GRID: Result
RESULT_WRONG_CURRENCY: Result
RESULT_NO_OFFER: Result
RESULT_TOO_MANY_PLANS: Result
RESULT_UNKNOWN_PLAN: Result
RESULT_WRONG_LENGTH: Result
RESULT_BAD_NUMBER: Result
RESULT_BAD_ROUND: Result
RESULT_CONFLICT: Result
RESULT_CLOSED: Result

class TimeGrid(_message.Message):
    __slots__ = ("start_unix_seconds", "step_seconds", "count")
    START_UNIX_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STEP_SECONDS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    start_unix_seconds: int
    step_seconds: int
    count: int
    def __init__(self, start_unix_seconds: _Optional[int] = ..., step_seconds: _Optional[int] = ..., count: _Optional[int] = ...) -> None: ...

class OpenRequest(_message.Message):
    __slots__ = ("plan_id", "grid", "currency")
    PLAN_ID_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    plan_id: str
    grid: TimeGrid
    currency: str
    def __init__(self, plan_id: _Optional[str] = ..., grid: _Optional[_Union[TimeGrid, _Mapping]] = ..., currency: _Optional[str] = ...) -> None: ...

class OpenResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: Result
    def __init__(self, result: _Optional[_Union[Result, str]] = ...) -> None: ...

class ExchangeRequest(_message.Message):
    __slots__ = ("plan_id", "round", "reduction_kw", "multiplier_per_kwh", "penalty_per_kwh_per_kw")
    PLAN_ID_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    REDUCTION_KW_FIELD_NUMBER: _ClassVar[int]
    MULTIPLIER_PER_KWH_FIELD_NUMBER: _ClassVar[int]
    PENALTY_PER_KWH_PER_KW_FIELD_NUMBER: _ClassVar[int]
    plan_id: str
    round: int
    reduction_kw: _containers.RepeatedScalarFieldContainer[float]
    multiplier_per_kwh: _containers.RepeatedScalarFieldContainer[float]
    penalty_per_kwh_per_kw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, plan_id: _Optional[str] = ..., round: _Optional[int] = ..., reduction_kw: _Optional[_Iterable[float]] = ..., multiplier_per_kwh: _Optional[_Iterable[float]] = ..., penalty_per_kwh_per_kw: _Optional[_Iterable[float]] = ...) -> None: ...

class ExchangeResponse(_message.Message):
    __slots__ = ("result", "reduction_kw")
    RESULT_FIELD_NUMBER: _ClassVar[int]
    REDUCTION_KW_FIELD_NUMBER: _ClassVar[int]
    result: Result
    reduction_kw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, result: _Optional[_Union[Result, str]] = ..., reduction_kw: _Optional[_Iterable[float]] = ...) -> None: ...

class CommitRequest(_message.Message):
    __slots__ = ("plan_id", "round")
    PLAN_ID_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    plan_id: str
    round: int
    def __init__(self, plan_id: _Optional[str] = ..., round: _Optional[int] = ...) -> None: ...

class CommitResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: Result
    def __init__(self, result: _Optional[_Union[Result, str]] = ...) -> None: ...

class CancelRequest(_message.Message):
    __slots__ = ("plan_id",)
    PLAN_ID_FIELD_NUMBER: _ClassVar[int]
    plan_id: str
    def __init__(self, plan_id: _Optional[str] = ...) -> None: ...

class CancelResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: Result
    def __init__(self, result: _Optional[_Union[Result, str]] = ...) -> None: ...
