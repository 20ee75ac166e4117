"""What a column's name says about its role. Names are compared as `split_unit` gives them."""

import re

from vlgpu.data.durations import SECONDS_IN
from vlgpu.data.options import ReadOptions
from vlgpu.data.tables.table import split_unit

# In order of preference.
ID_NAMES = """
    individual_local_identifier individual individual_id individuals animal_id animal track_id track
    trackid id ident identity tag_local_identifier tag_id tag name subject subject_id agent agent_id
    particle vehicle vehicle_id ticker symbol series variable unique_id device_id collar_id
""".split()
TIME_NAMES = """
    timestamp time_stamp datetime date_time time times seconds secs sec elapsed elapsed_time date
    dates t ts ds utc millis milliseconds
""".split()
FRAME_NAMES = """
    frame frames frame_idx frame_id frame_number frame_index step timestep time_step tick sample day
    week month year period
""".split()
ANGLE_NAMES = ("heading", "direction", "bearing", "angle", "orientation", "course")
_INDEX = re.compile(r"|unnamed:?_\d+|index|idx|level_0|index_level_\d+|row|row_?names?|#|x1?")

_AXIS_WORDS = {
    "x": "x|easting|east",
    "y": "y|northing|north",
    "z": "z",
    "lon": "lon|long|lng|longitude",
    "lat": "lat|latitude",
}
_AFFIX = "location|position|pos|coord|centroid|center|centre|gps|utm"
_AXIS_OF = {word: axis for axis, words in _AXIS_WORDS.items() for word in words.split("|")}
_ANY_AXIS = "|".join(sorted(_AXIS_OF, key=len, reverse=True))
_ALONE = re.compile(
    rf"(?:(?:{_AFFIX})_?)?({_ANY_AXIS})(?:_?(?:{_AFFIX}|m|cm|mm|px|deg|#wcentroid))?"
)
_LEADING = re.compile(rf"({_ANY_AXIS})(?:[\s._-]+(.+)|(\d+))", re.IGNORECASE)
_TRAILING = re.compile(rf"(?:(.+?)[\s._-]+|(.*\d))({_ANY_AXIS})", re.IGNORECASE)


def same_name(name: str, given: str | None) -> bool:
    return given is not None and name.strip().casefold() == given.strip().casefold()


def is_id_name(name: str, options: ReadOptions) -> bool:
    return same_name(name, options.id_column) or split_unit(name)[0] in ID_NAMES


def is_index_name(name: str) -> bool:
    """What pandas, R and spreadsheets call a column of row numbers."""
    return _INDEX.fullmatch(split_unit(name)[0]) is not None


def time_name(name: str) -> tuple[str, str]:
    """A name without its unit, which for times may also be a suffix: time_ms."""
    bare, unit = split_unit(name)
    stem, _, suffix = bare.rpartition("_")
    if stem in TIME_NAMES and (suffix in SECONDS_IN or suffix in ("utc", "gmt", "local")):
        return stem, suffix
    return bare, unit or (bare if bare in SECONDS_IN and bare in TIME_NAMES else "")


def axis_of(name: str) -> str | None:
    """'x', 'y', 'z', 'lon' or 'lat', for the coordinate of one individual."""
    match = _ALONE.fullmatch(split_unit(name)[0])
    return _AXIS_OF[match[1]] if match else None


def individual_axis(name: str) -> tuple[str, str] | None:
    """('fish3', 'x') from fish3_x or x_fish3; ('3', 'x') from x3."""
    name = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name.strip()[:200])
    if match := _TRAILING.fullmatch(name):
        return match[1] or match[2], _AXIS_OF[match[3].lower()]
    if match := _LEADING.fullmatch(name):
        return match[2] or match[3], _AXIS_OF[match[1].lower()]
    return None


def position_axes(present: dict[str, int]) -> tuple[str, ...]:
    for axes in ("lon", "lat"), ("x", "y", "z"), ("x", "y"):
        if all(axis in present for axis in axes):
            return axes
    return ()
