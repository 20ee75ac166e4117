"""What the text of a cell means: a number, a time, true or false, a gap or plain text."""

import itertools
import re
import unicodedata
from collections.abc import Iterable

from vlgpu.data.advice import Reading, Refusal

_MISSING_WORDS = r"""
    na n/a n.a. nan -nan +nan null none nil missing nat <na> - -- – — . ? \n
    #n/a #na #nv #value! #div/0! #num! #ref!
"""
MISSING = ("", *_MISSING_WORDS.split())
GROUPING = "[ '’\u00a0\u202f\u2009]"
_NUMBER = re.compile(
    rf"[-+−(]?[$€£]?(?:(?:\d[\d.,]*(?:{GROUPING}\d{{3}}[\d.,]*)*|[.,]\d+)(?:[ed][-+−]?\d+)?|inf|infinity)"
    r"\s?[%$€£]?[-−)]?"
)
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,20})?")
# So many numbers settle the decimal mark, if they all show the same.
_ENOUGH = 500
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MOMENT = re.compile(
    rf"\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}(?:["
    rf" t,].*)?|\d+:\d\d.*|\d{{4}}-(?:\d\d|q\d)|\d{{8}}t\d{{4}}.*"
    rf"|(?:\w{{3,9}},? )?(?:\d{{1,2}}\w{{0,2}}[-. ]*)?(?:{_MONTH})[a-z]*[-., ]+\d.*|\d+ days?"
    r" \d+:.*|\d{4}[-: ]?(?:q[1-4]|m\d\d?|w\d\d)|q[1-4][- /]\d{4}|\d{4}/\d\d|\d\d?/\d{4}"
)
_COMMA_IS_DECIMAL = re.compile(
    r",(?:\d{1,2}|\d{4,})(?![\d.,])|^\D*(?:0|\d{4,})?,\d|\.\d{3}[.,]\d|,\d+[eE]"
)
_POINT_IS_DECIMAL = re.compile(
    r"\.(?:\d{1,2}|\d{4,})(?![\d.,])|^\D*(?:0|\d{4,})?\.\d|,\d{3}[.,]\d|\.\d+[eE]"
)


def kind_of(cell: str) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip().lower()
    if text in MISSING:
        return "missing"
    if text in ("true", "false"):
        return "truth"
    if len(text) > 80:
        return "text"
    if _MOMENT.fullmatch(text):
        return "time"
    return "number" if _NUMBER.fullmatch(text) else "text"


def decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """The mark that these numbers use, if they show it. 1,234 alone could be either."""
    rest = map(str.strip, numbers)
    cells = list(itertools.islice(rest, _ENOUGH))
    pointed = sum(bool(_POINT_IS_DECIMAL.search(cell)) for cell in cells)
    if pointed > _ENOUGH / 2 and not any("," in cell for cell in cells):
        return "."
    cells += rest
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
        raise Refusal(
            f"in {example!r} the mark may be a decimal mark or may group thousands (--decimal).",
            Reading("a decimal point", decimal="."),
            Reading("a decimal comma", decimal=","),
        )
    return "," if with_comma else "."
