"""What the text of a cell means: a number, a time, a missing value or plain text."""

import re
from collections.abc import Iterable

from vlgpu.errors import InputError

_MISSING_WORDS = r"""
    na n/a n.a. nan -nan +nan null none nil missing nat <na> - -- – — . ? \n
    #n/a #na #nv #value! #div/0! #num! #ref!
"""
MISSING = ("", *_MISSING_WORDS.split())
GROUPING = "[ '’\u00a0\u202f\u2009]"
_NUMBER = re.compile(
    rf"[-+−(]?[$€£]?(?:(?:\d[\d.,]*(?:{GROUPING}\d{{3}}[\d.,]*)*|[.,]\d+)(?:[ed][-+−]?\d+)?|inf|infinity)"
    r"\s?[%$€£]?\)?"
)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MOMENT = re.compile(
    rf"\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}(?:["
    rf" t,].*)?|\d+:\d\d.*|\d{{4}}-(?:\d\d|q\d)|\d{{8}}t\d{{4}}.*"
    rf"|(?:\w{{3,9}},? )?(?:\d{{1,2}}\w{{0,2}}[-. ]*)?(?:{_MONTH})[a-z]*[-., ]+\d.*|\d+ days?"
    r" \d+:.*"
)
_COMMA_IS_DECIMAL = re.compile(
    r",(?:\d{1,2}|\d{4,})(?![\d.,])|^\D*(?:0|\d{4,})?,\d|\.\d{3}[.,]\d|,\d+[eE]"
)
_POINT_IS_DECIMAL = re.compile(
    r"\.(?:\d{1,2}|\d{4,})(?![\d.,])|^\D*(?:0|\d{4,})?\.\d|,\d{3}[.,]\d|\.\d+[eE]"
)


def kind_of(cell: str) -> str:
    text = cell.strip().lower()
    if text in MISSING:
        return "missing"
    if len(text) > 80:
        return "text"
    if _MOMENT.fullmatch(text):
        return "time"
    return "number" if _NUMBER.fullmatch(text) else "text"


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """The mark that these numbers use, if they show it. 1,234 alone could be either."""
    cells = [cell.strip() for cell in numbers]
    by_comma = sum(
        bool(_COMMA_IS_DECIMAL.search(cell)) for cell in cells if "," in cell or "." in cell
    )
    by_point = sum(bool(_POINT_IS_DECIMAL.search(cell)) for cell in cells)
    if by_comma or by_point:
        return "," if by_comma > by_point else "."
    with_comma = next((cell for cell in cells if "," in cell), None)
    with_point = next((cell for cell in cells if "." in cell), None)
    doubtful = with_point if delimiter == ";" and any(cell.isdigit() for cell in cells) else None
    if example := (with_comma if delimiter != ";" else None) or doubtful:
        raise InputError(
            f"in {example!r} the mark may be a decimal mark or may group thousands. "
            "Give --decimal . or --decimal ,"
        )
    return "," if with_comma else "."
