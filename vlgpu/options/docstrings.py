"""What help() shows of a public function.

A function takes shared options as `**options: Unpack[...]`, which editors and type checkers spell
out. `documented` does the same for its signature and its docstring.
"""

import inspect
import textwrap
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from vlgpu.bibliography import cited_in
from vlgpu.options.parameters import PARAMETERS
from vlgpu.options.reading import ReadingOptions

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WIDTH = 92
_READING = ReadingOptions.__annotations__.keys()


def _spelled_out(signature: inspect.Signature) -> inspect.Signature:
    *named, last = signature.parameters.values()
    if last.kind != last.VAR_KEYWORD:
        return signature
    (options,) = typing.get_args(last.annotation)
    each = (
        inspect.Parameter(
            name, last.KEYWORD_ONLY, default=PARAMETERS[name].default, annotation=kind
        )
        for name, kind in typing.get_type_hints(options).items()
    )
    return signature.replace(parameters=[*named, *each])


def _entry(parameter: inspect.Parameter) -> str:
    kind, text, *_ = PARAMETERS[parameter.name]
    if parameter.default is not parameter.empty:
        kind += ", optional" if parameter.default is None else f", default {parameter.default!r}"
    return f"{parameter.name} : {kind}\n{textwrap.indent(textwrap.fill(text, _WIDTH), '    ')}"


def documented(function: _Function) -> _Function:
    """Add the parameters that the docstring lacks, from PARAMETERS, and the works it cites."""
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
    reads = function.__name__ != "read" and signature.parameters.keys() >= _READING
    entries = [
        "\n".join(own[name]) if name in own else _entry(parameter)
        for name, parameter in signature.parameters.items()
        if name in own or not (reads and name in _READING)
    ]
    if reads:
        entries.append("**reading\n    How to read the data: any option of `read`.")
    if works := [textwrap.fill(work, _WIDTH) for work in cited_in(after)]:
        references = "References\n----------\n" + "\n\n".join(works)
        after = after.replace("Examples\n---", f"{references}\n\nExamples\n---")
    function.__doc__ = f"{summary}{heading}{chr(10).join(entries)}\n\nReturns\n-------\n{after}"
    return function
