"""What a name says about a column's role. It is judged by its words, in any style of spelling."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from vlgpu.panel.durations import SECONDS_IN

_LONGEST_NAME = 200
_remembered = lru_cache(maxsize=2**15)
_UNIT = re.compile(r"\s*(?:[(\[]\s*([^)\]]*?)\s*[)\]]|/(\w+))$")
_WORD = re.compile(r"[A-Z]+s?(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_SEPARATORS = " ._-:/#"


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These three are in order of preference.
ID_NAMES = """
    individual_local_identifier individual individual_id individuals animal_id animal track_id track
    trackid id ident identity tag_local_identifier tag_id tag name subject subject_id agent agent_id
    particle vehicle vehicle_id ticker symbol series variable unique_id device_id collar_id
""".split()
TIME_NAMES = """
    timestamp timestamps time_stamp datetime date_time time times seconds secs sec elapsed
    elapsed_time date dates t ts ds utc millis milliseconds game_clock match_clock
""".split()
FRAME_NAMES = """
    frame frames frame_idx frame_id frame_number frame_index step timestep time_step tick sample day
    week month year period
""".split()

_ID_WORDS = _set("id ids identifier identity idx no nr num number code name label uid")
_ENTITIES = _set("""
    individual indiv ind animal fish bird fly ant bee cow sheep mouse rat cell larva worm robot
    person ped pedestrian walker player participant subject agent particle object obj target track
    tracklet trajectory traj vehicle veh car bus ship vessel mmsi collar tag device sensor logger
    station site country region state firm stock asset ticker symbol permno series channel
""")
# A column with one of these words labels something other than the individual of its row.
_OTHER_LABELS = _set("""
    preceding following leader follower neighbour neighbor nearest parent lane class species type
    zone team group event spot detection row frame sex category status total
""")
TRIAL_WORDS = _set("trial trials session run replicate rep repeat experiment exp video condition")
OCCASIONS = TRIAL_WORDS | _set("game match play")
PART_COLUMNS = _set("bodypart bodyparts part keypoint keypoints node joint landmark")
BODY_PARTS = _set("""
    head nose snout neck ear eye thorax abdomen tail tailbase tip base spine hip shoulder wing paw
    fin mouth beak body trunk torso knee ankle wrist elbow forehead leftear rightear
""")
SIDES = _set("left right l r front back rear mid fore hind")
# Words that say which version of a coordinate a column holds, the most wanted first.
PLAIN_COORDINATE = _set("""
    location position positions pos coord coords coordinate coordinates loc centroid wcentroid
    center centre c p gps utm m cm mm px deg cor coor crd ctr cen geometry geom trans translation
""")
VERSIONS = _set("""
    filt filtered smooth smoothed raw local global world real image pixel pixels est corrected
    interp projected proj min max
""")
MOTION = _set("v vel velocity velocities speed acc accel acceleration a d delta diff force")
ROTATION = _set(
    "rotation orientation quat quaternion euler angular gyr gyro gyroscope magnetometer"
)
SCORES = _set("""
    likelihood confidence conf score scores prob probability quality visibility visible valid flag
    dop hdop vdop pdop satellites sats error err sd std uncertainty accuracy occluded interpolated
""")
SIZES = _set("width height length area size radius diameter mass perimeter ecc eccentricity bbox")
ANGLES = _set("heading direction bearing angle orientation course")
MARKET = _set("open high low close adj adjusted volume vwap dividends splits")
QUANTITIES = (MOTION - {"v", "a", "d"}) | SCORES | SIZES | ANGLES | MARKET
QUANTITIES |= _set("alt altitude gyr gyro mag")

_TIME_WORDS = _set("time times timestamp timestamps stamp datetime date dates t ts epoch elapsed")
_FRAME_WORDS = _set("frame frames timestep tick ticks sample step iteration iter slice fid")
_NO_CLOCK = _set("total headway duration delta diff gap rate per count length sub reaction zone")
_COUNTDOWN = _set("remaining remain countdown ago")
# Clocks that count down in one sport and up in the next, and a left that may be a camera's side.
_EITHER_WAY = _set("clock left")
_AGES = _set("yr yrs year years ka kyr kyrs ma myr age cal")
_INTERVAL = _set("delta interval diff")
_CALENDAR_PARTS = {
    "year": "year yr yyyy yy annee année jahr ano año",
    "quarter": "quarter qtr q",
    "month": "month mnth mth mon mo mm",
    "period": "period week wk semester half",
    "day": "day dy dd",
    "doy": "doy yday dayofyear julian jday",
    "hour": "hour hr hh",
    "minute": "minute min mn",
    "second": "second sec ss",
}
_CALENDAR_PART = {word: part for part, each in _CALENDAR_PARTS.items() for word in each.split()}
_INDEX = re.compile(r"|unnamed:?_\d+|index|idx|level_0|index_level_\d+|row|row_?names?|#|x1?")

_AXIS_WORDS = {
    "x": "x xs easting east rechtswert",
    "y": "y ys northing north hochwert",
    "z": "z zs",
    "lon": "lon lons long lng longitude longitudes longitud longitudine längengrad",
    "lat": "lat lats latitude latitudes latitud latitudine breitengrad",
}
_AXIS_OF = {word: axis for axis, each in _AXIS_WORDS.items() for word in each.split()}
_GLUE = "|".join(sorted((PLAIN_COORDINATE | VERSIONS | BODY_PARTS) - {"m", "cm", "mm", "px"}))
_ANY_AXIS = "|".join(_AXIS_OF)
_GLUED_AXIS = re.compile(rf"(?:{_GLUE})({_ANY_AXIS})|({_ANY_AXIS})(?:{_GLUE}|m|cm|mm|px)")
# In an image, the row is y.
_UNUSUAL_AXES = {"e": "x", "n": "y", "col": "x", "column": "x", "row": "y"}
_UNUSUAL_AXES |= {"0": "x", "1": "y", "2": "z", "3": "a fourth", "s": "south", "w": "west"}
PLACE_WORDS = _set("pos position location loc centroid center centre coord coords utm gps")
_GLUED_COMPASS = re.compile(r"(utm|gps|pos)([en])")
_GLUED = re.compile(
    rf"({'|'.join(sorted(_ENTITIES))}|frame|time)(id|no|nr|num|number|idx|ms|us|ns|sec)"
)


@_remembered
def split_unit(name: str) -> tuple[str, str]:
    """'Time (ms)' is ('time', 'ms'). Spaces, dots and hyphens become underscores."""
    name = unicodedata.normalize("NFKC", name).strip().casefold()
    match = _UNIT.search(name[-80:])
    bare = name[: len(name) - len(match[0])] if match else name
    return re.sub(r"[\s.\-_]+", "_", bare).strip("_"), (match[1] or match[2] or "") if match else ""


def _without_unit(name: str) -> str:
    name = name.strip()[:_LONGEST_NAME]
    match = _UNIT.search(name)
    is_unit = match and (not match[2] or match[2].lower() in (*SECONDS_IN, *PLAIN_COORDINATE))
    return name[: match.start()] if match and is_unit and match.start() else name


@_remembered
def words(name: str) -> tuple[str, ...]:
    """('collar', 'id', '2') from CollarID2, collar_id_2 or collarid2."""
    found: list[str] = []
    for word in _WORD.findall(_without_unit(unicodedata.normalize("NFKC", name))):
        glued = _GLUED.fullmatch(word.casefold())
        found += glued.groups() if glued else [word.casefold()]
    return tuple(found)


def is_index_name(name: str) -> bool:
    """What pandas, R and spreadsheets call a column of row numbers."""
    return _INDEX.fullmatch(split_unit(name)[0]) is not None


def labels_something_else(name: str) -> bool:
    return not (_OTHER_LABELS | OCCASIONS | PART_COLUMNS).isdisjoint(words(name))


def is_score(name: str) -> bool:
    return not SCORES.isdisjoint(words(name))


@_remembered
def id_rank(name: str) -> int | None:
    """Lower is likelier to name the individual. From len(ID_NAMES) on, a name alone is no proof."""
    if (bare := split_unit(name)[0]) in ID_NAMES:
        return ID_NAMES.index(bare)
    found = words(name)
    if not found or found[-1].isdigit() or labels_something_else(name):
        return None
    if not _ENTITIES.isdisjoint(found) and set(found) <= _ENTITIES | _ID_WORDS:
        return len(ID_NAMES)
    return len(ID_NAMES) + 1 if found[-1] in ("id", "identifier") or found[0] == "id" else None


class ClockName(NamedTuple):
    rank: int  # lower is preferred
    stem: str  # one of TIME_NAMES or FRAME_NAMES
    unit: str  # a key of SECONDS_IN, "frames", or "" if the name gives none
    exact: bool  # otherwise it only holds a word of time, as a measurement's name may too


def _is_an_age(name: str) -> bool:
    """Age (yr BP) or age_ka: time before the present, as in cores of ice and sediment."""
    found = {*words(name), *words(split_unit(name)[1])}
    before_present = "bp" in found or ("age" in found and not found.isdisjoint(("ka", "kyr", "ma")))
    return before_present and len(found) > 1 and found - {"bp"} <= _AGES


def counts_down(name: str) -> bool | None:
    """Of a clock. None where only its values can tell."""
    if _is_an_age(name) or not _COUNTDOWN.isdisjoint(words(name)):
        return True
    return False if _EITHER_WAY.isdisjoint(words(name)) else None


def is_interval(name: str) -> bool:
    """The time between two rows, or its inverse: dt, deltaTime, fps."""
    found = set(words(name)) - SECONDS_IN.keys()
    if found in ({"dt"}, {"fps"}, {"deltatime"}, {"framerate"}, {"frame", "rate"}):
        return not name.isupper() or name == "FPS"  # DT is a ticker.
    return len(found) == 2 and len(found & _INTERVAL) == len(found & {"t", "time", "frame"}) == 1


@_remembered
def clock_name(name: str) -> ClockName | None:
    bare, unit = split_unit(name)
    known, found = TIME_NAMES + FRAME_NAMES, words(name)
    unit = "frames" if unit in ("frame", "frames") else unit if unit in SECONDS_IN else ""
    if bare in known:
        own_unit = "frames" if bare in FRAME_NAMES else bare if bare in SECONDS_IN else ""
        return ClockName(known.index(bare), bare, unit or own_unit, True)
    if not _NO_CLOCK.isdisjoint(found) or (found and found[-1].isdigit()):
        return None
    if _is_an_age(name):
        return ClockName(len(known), "time", "", False)
    units = [word for word in found if word in SECONDS_IN]
    qualifiers = (*units, *_COUNTDOWN, "left", "utc", "gmt", "local", "in")
    stem = "_".join(word for word in found if word not in qualifiers)
    unit = unit or (units[-1] if units else "")
    if stem in TIME_NAMES:
        return ClockName(known.index(stem), stem, unit, True)
    if not _FRAME_WORDS.isdisjoint(found) and _TIME_WORDS.isdisjoint(found):
        return ClockName(len(known) + 1, "frame", "frames", False)
    if not _TIME_WORDS.isdisjoint(found) or (units and not stem and len(units[-1]) > 1):
        return ClockName(len(known), "date" if "date" in found else "time", unit, False)
    return None


def calendar_part(name: str) -> str | None:
    return _CALENDAR_PART.get("".join(words(name)))


class Coordinate(NamedTuple):
    owner: str  # the rest of the name: an individual, a body part, or a word such as "filtered"
    axis: str  # x, y, z, lon or lat


@_remembered
def coordinate(name: str) -> Coordinate | None:
    """('fish3', 'x') from fish3_x or xFish3; ('3', 'x') from x3; ('pos', 'x') from xpos."""
    bare = _without_unit(name)
    for word in reversed(list(_WORD.finditer(bare))):
        start, stop, text = *word.span(), word[0].casefold()
        if text not in _AXIS_OF:
            if not (glued := _GLUED_AXIS.fullmatch(text)):
                continue
            text = glued[group := glued.lastindex or 1]
            start, stop = start + glued.start(group), start + glued.end(group)
        return Coordinate(_joined(bare[:start], bare[stop:]), _AXIS_OF[text])
    return None


def unusual_coordinate(name: str) -> Coordinate | None:
    """From UTM_E, fish1_row or centroid-0. Only a complete set shows that it is one."""
    found = words(name)
    if found and (glued := _GLUED_COMPASS.fullmatch(found[-1])):
        return Coordinate(glued[1], _UNUSUAL_AXES[glued[2]])
    if not found or found[-1] not in _UNUSUAL_AXES:
        return None
    if found[-1].isdigit() and not (len(found) > 1 and found[-2] in PLACE_WORDS):
        return None
    return Coordinate(_joined(_without_unit(name)[: -len(found[-1])]), _UNUSUAL_AXES[found[-1]])


def _joined(*pieces: str) -> str:
    return "_".join(filter(None, (piece.strip(_SEPARATORS) for piece in pieces)))


def without_words(name: str, unwanted: frozenset[str]) -> str:
    """The name in its own spelling, less these words."""
    pieces, start, name = [], 0, _without_unit(name)
    for word in _WORD.finditer(name):
        if word[0].casefold() in unwanted:
            pieces.append(name[start : word.start()])
            start = word.end()
    return _joined(*pieces, name[start:])


def quantity(name: str, quantities: frozenset[str] = QUANTITIES) -> tuple[str, str]:
    """('adj close', 'AAA') from 'Adj Close_AAA': what is measured, if known, and on whom."""
    known = [word for word in words(name) if word in quantities]
    return " ".join(known), without_words(name, quantities) if known else name


def position_axes(present: dict[str, int]) -> tuple[str, ...]:
    for axes in ("lon", "lat"), ("x", "y", "z"), ("x", "y"):
        if all(axis in present for axis in axes):
            return axes
    return ()


def is_trackmate(header: list[str]) -> bool:
    return {"TRACK_ID", "POSITION_X"} <= set(header)


def is_movebank(names: list[str]) -> bool:
    return {"visible", "location_long"} <= {split_unit(name)[0] for name in names[:_LONGEST_NAME]}
