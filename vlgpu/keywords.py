"""The options that public functions share: their types, and what help() says of each.

A function takes them as `**options: Unpack[...]`, which editors and type checkers spell out.
`documented` does the same for its signature and its docstring.
"""

import inspect
import textwrap
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from vlgpu.parameters import PARAMETERS

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WIDTH = 92


class ReadingOptions(TypedDict, total=False):
    columns: str | Sequence[str] | None
    signal: str | None
    step: Any
    fps: float | None
    format: str | None
    where: str | Sequence[str] | Mapping[str, Any] | None
    time_column: str | None
    time_unit: str | None
    time_direction: str | None
    id_column: str | None
    layout: str | None
    coordinates: str | None
    angle_unit: str | None
    bodypart: str | None
    min_confidence: float
    max_speed: float | None
    variable: str | None
    transpose: bool
    header: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    date_order: str | None
    missing: str | float | None


class _Counting(TypedDict, total=False):
    history: int | None
    source_history: int | None
    renyi: float | None
    quantiles: Sequence[float] | None
    bins: int | None
    cuts: Sequence[float] | None
    n_resamples: int


class _Rule(TypedDict, total=False):
    scales: Any
    criterion: str
    alpha: float
    compat: bool
    rng: Any


class _Granger(TypedDict, total=False):
    order: int | None
    gamma: float


class _Rows(TypedDict, total=False):
    method: str
    within: float | None
    neighbours: int | None
    bands: Mapping[str, tuple[float, float]] | None


class _Order(TypedDict, total=False):
    order: int | None


class _Lags(TypedDict, total=False):
    max_lag: int | str | None


class _Aligning(_Lags, total=False):
    compat: bool
    backend: str


class ScreenOptions(_Order, _Counting, ReadingOptions, total=False): ...


class NetworkOptions(_Rows, _Rule, _Granger, _Counting, ReadingOptions, total=False): ...


class EntropyOptions(_Rule, _Counting, ReadingOptions, total=False): ...


class AlignOptions(_Aligning, ReadingOptions, total=False): ...


class GroupOptions(_Lags, _Rule, _Granger, _Counting, ReadingOptions, total=False): ...


def _spelled_out(signature: inspect.Signature) -> inspect.Signature:
    *named, last = signature.parameters.values()
    if last.kind != last.VAR_KEYWORD:
        return signature
    (options,) = typing.get_args(last.annotation)
    each = (
        inspect.Parameter(
            name, last.KEYWORD_ONLY, default=PARAMETERS[name].default, annotation=kind
        )
        for name, kind in options.__annotations__.items()
    )
    return signature.replace(parameters=[*named, *each])


def _entry(parameter: inspect.Parameter) -> str:
    kind, text, _ = PARAMETERS[parameter.name]
    if parameter.default is not parameter.empty:
        kind += ", optional" if parameter.default is None else f", default {parameter.default!r}"
    return f"{parameter.name} : {kind}\n{textwrap.indent(textwrap.fill(text, _WIDTH), '    ')}"


def documented(function: _Function) -> _Function:
    """List every parameter, in order. Those that the docstring lacks come from PARAMETERS."""
    signature = function.__signature__ = _spelled_out(inspect.signature(function))  # type: ignore[attr-defined]
    if not function.__doc__:  # Under python -OO.
        return function
    heading = "Parameters\n----------\n"
    before, _, after = inspect.cleandoc(function.__doc__).partition("Returns\n-------\n")
    summary, _, listed = before.partition(heading)
    own: dict[str, list[str]] = {}
    for line in listed.strip().splitlines():
        if not line.startswith(" "):
            entry = own[line.partition(" ")[0].lstrip("*")] = []
        entry.append(line)
    entries = (
        "\n".join(own[name]) if name in own else _entry(parameter)
        for name, parameter in signature.parameters.items()
    )
    function.__doc__ = f"{summary}{heading}{chr(10).join(entries)}\n\nReturns\n-------\n{after}"
    return function
