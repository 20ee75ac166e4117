"""Sizes far above real use, beyond which input is refused before it is loaded."""

from vlgpu.data.advice import Reading, Refusal
from vlgpu.errors import InputError

MOST_BYTES = 8 * 2**30
MOST_VALUES = MOST_BYTES // 8
MOST_SERIES = 1_000_000
MOST_STEPS = 50_000_000
DEEPEST = 64
# Of the time between samples. A shorter step would leave most moves unknown.
SHORTEST_STEP = 0.7
LONGEST_LINE = 32 * 2**20
# These become Python objects on their way in, which take ten to thirty times the room.
MOST_CELLS = 50_000_000
MOST_R_OBJECTS = 5_000_000
MOST_MARKUP_BYTES = 256 * 2**20
# A packed file may unpack to this many bytes, or to this many times its size if that is more.
_ALWAYS_UNPACKED = 256 * 2**20
_PACKING_RATIO = 200


def unpacked_limit(packed: int) -> int:
    return min(MOST_BYTES, max(_ALWAYS_UNPACKED, _PACKING_RATIO * packed))


def check_unpacked(size: int, packed: int) -> None:
    if size > (limit := unpacked_limit(packed)):
        raise InputError(
            f"it unpacks to more than the size limit of {limit / 2**20:,.0f} MiB. "
            "Save it without compression, or in parts."
        )


def check_cells(count: int, what: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{what} is over the limit of {MOST_CELLS:,} cells. Save it as CSV.")


def check_r_objects(count: int) -> None:
    if count > MOST_R_OBJECTS:
        raise InputError(
            f"it holds over {MOST_R_OBJECTS:,} distinct strings or list items. Drop its columns of"
            " lists, or save it as CSV or Parquet."
        )


def check_markup(size: int, kind: str) -> None:
    if size > MOST_MARKUP_BYTES:
        raise InputError(
            f"it is over the size limit of {MOST_MARKUP_BYTES >> 20} MiB for {kind}. Save it as"
            " CSV, or in parts."
        )


def too_deep(what: str) -> InputError:
    return InputError(f"its {what} are nested deeper than the limit of {DEEPEST}. Save it flatter.")


def check_depth(depth: int, what: str) -> None:
    if depth > DEEPEST:
        raise too_deep(what)


def check_series(count: int) -> None:
    if count > MOST_SERIES:
        raise Refusal(
            f"it has {count:,} series, and the limit is {MOST_SERIES:,}.",
            Reading("a series in each row", transpose=True),
        )
