"""The options that say how to read a recording."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypedDict

from vlgpu.options.meaning import Flag, Meaning


class ReadingOptions(TypedDict, total=False):
    format: Annotated[
        str | None,
        Meaning(
            "str",
            'The reader, such as "long", "mot" or "deeplabcut", where recognition fails.',
            flag=Flag("reading", str),
        ),
    ]
    where: Annotated[
        str | Sequence[str] | Mapping[str, Any] | None,
        Meaning(
            "str, sequence or dict",
            'Only the rows with these values: "trial=1" or {"trial": 1}.',
            flag=Flag("reading", list, "Only the rows with this value in this column: trial=1."),
        ),
    ]
    columns: Annotated[
        str | Sequence[str] | None,
        Meaning(
            "str or sequence of str",
            'Only these columns: names, or patterns such as "Speed*".',
            flag=Flag("reading", list, "Only these columns: names or patterns, such as 'Speed*'."),
        ),
    ]
    signal: Annotated[
        str | None,
        Meaning(
            "str",
            'What is tested: "velocity" (the default for positions), "speed", "heading" or "raw".',
            flag=Flag("reading", str),
        ),
    ]
    step: Annotated[
        Any,
        Meaning(
            "str or float",
            'Put everyone on one clock with this step: a duration such as "0.2s", or a number '
            "of frames.",
            flag=Flag("reading", str, "Put everyone on a clock with this step, such as 0.2s."),
        ),
    ]
    fps: Annotated[
        float | None,
        Meaning(
            "float",
            "Frames a second, for data that only counts frames.",
            flag=Flag("reading", float),
        ),
    ]
    time_column: Annotated[
        str | None,
        Meaning(
            "str",
            'The clock\'s column, by name or number; "none" for the order of the rows.',
            flag=Flag("reading", str),
        ),
    ]
    time_unit: Annotated[
        str | None,
        Meaning(
            "str",
            'Of numeric times: "s", "ms", "min", "h", "d" or "frames".',
            flag=Flag("reading", str),
        ),
    ]
    time_direction: Annotated[
        str | None,
        Meaning("str", '"up", or "down" for a clock that counts down.', flag=Flag("reading", str)),
    ]
    id_column: Annotated[
        str | None,
        Meaning(
            "str",
            'The column that names the individuals of a long table, or two: "team,number".',
            flag=Flag("reading", str),
        ),
    ]
    position: Annotated[
        str | Sequence[str] | None,
        Meaning(
            "str or sequence of str",
            'The columns of a position, by name or number: "east,north". For tracks side by side, '
            'one for each ("ann=2,3"), or patterns (`*_u,*_v`).',
            flag=Flag(
                "reading",
                list,
                "The columns of a position: east,north. Side by side, repeat it or use '*_u,*_v'.",
            ),
        ),
    ]
    axes: Annotated[
        str | Sequence[str] | None,
        Meaning(
            "str or sequence of str",
            'What each axis of an array is: "time", "individual", "axis", "part" or "trial".',
            flag=Flag(
                "reading", str, "An array's axes in order, from time,individual,axis,part,trial."
            ),
        ),
    ]
    repeats: Annotated[
        str | None,
        Meaning(
            "str",
            '"first" keeps the first of an individual\'s rows at each time, however many.',
            flag=Flag("reading", str),
        ),
    ]
    layout: Annotated[
        str | None,
        Meaning(
            "str",
            '"wide" (a column a series), "tracks" (x and y side by side) or "long".',
            flag=Flag("reading", str),
        ),
    ]
    coordinates: Annotated[
        str | None,
        Meaning(
            "str", '"plane", or "lonlat" to project degrees to metres.', flag=Flag("reading", str)
        ),
    ]
    angle_unit: Annotated[
        str | None, Meaning("str", '"degrees" or "radians".', flag=Flag("reading", str))
    ]
    bodypart: Annotated[
        str | None,
        Meaning(
            "str", "Follow this body part, and not the body's centre.", flag=Flag("reading", str)
        ),
    ]
    min_confidence: Annotated[
        float,
        Meaning(
            "float",
            "Leave out body points below this confidence.",
            0.5,
            flag=Flag("reading", float),
        ),
    ]
    max_speed: Annotated[
        float | None,
        Meaning(
            "float",
            "Drop faster moves as impossible. By default, 25 times the speed that 95% of moves "
            "stay under.",
            flag=Flag("reading", float, "Drop faster moves as impossible; inf keeps all."),
        ),
    ]
    mend_swaps: Annotated[
        bool,
        Meaning(
            "bool",
            "Exchange two tracks back wherever the tracker seems to have swapped their identities.",
            False,
            flag=Flag("reading", bool),
        ),
    ]
    variable: Annotated[
        str | None,
        Meaning(
            "str",
            "The array, sheet or table to read, of a file that has several.",
            flag=Flag("reading", str, spellings=("--variable", "--sheet", "--table")),
        ),
    ]
    transpose: Annotated[
        bool,
        Meaning(
            "bool",
            "Each row is a series, and time runs along it.",
            False,
            flag=Flag("reading", bool),
        ),
    ]
    header: Annotated[
        int | None,
        Meaning("int", "The line that holds the names; 0 for none.", flag=Flag("reading", int)),
    ]
    delimiter: Annotated[
        str | None, Meaning("str", 'One character, "tab" or "space".', flag=Flag("reading", str))
    ]
    decimal: Annotated[
        str | None, Meaning("str", 'The decimal mark: "." or ",".', flag=Flag("reading", str))
    ]
    encoding: Annotated[
        str | None,
        Meaning("str", 'The text\'s encoding, such as "cp1251".', flag=Flag("reading", str)),
    ]
    date_order: Annotated[
        str | None, Meaning("str", '"dmy", "mdy" or "ymd".', flag=Flag("reading", str))
    ]
    missing: Annotated[
        str | float | None,
        Meaning(
            "str or float",
            'One more spelling of a missing value, or "none" to take no number for one.',
            flag=Flag("reading", str),
        ),
    ]
    during: Annotated[
        Any,
        Meaning(
            "str, array or sequence",
            'The steps that count: ranges ("10s..90s", "2024-01-01..2024-02-01", or pairs), hours '
            'of the day ("06:00-18:00"), a column ("day" or "phase=test"), a boolean array, or '
            '"moving". Earlier steps still serve as the past.',
            flag=Flag(
                "reading",
                list,
                "The steps that count: 10s..90s, 2024-01-01..2024-02-01, 06:00-18:00, a column "
                "(day, or phase=test), or moving.",
            ),
        ),
    ]
    given: Annotated[
        Any,
        Meaning(
            "str, path, array, table or sequence",
            "Recorded drivers to condition on: names of columns or individuals, a file, an array "
            'or a table on the same clock, or "time of day".',
            flag=Flag(
                "reading",
                list,
                "A recorded driver to condition on: a column, an individual, a file, or "
                "'time of day'.",
            ),
        ),
    ]
    places: Annotated[
        Any,
        Meaning(
            "path or table",
            "Where each series was recorded: a column `individual`, and `x`, `y` (and `z`) or "
            "`lon`, `lat`.",
            flag=Flag("reading", str),
        ),
    ]
    recipe: Annotated[
        Any,
        Meaning(
            "Recipe or path",
            "Read as this recipe says, and guess nothing. `panel.recipe` is one.",
            flag=Flag("reading", str, "Read as this file says, and guess nothing."),
        ),
    ]
    no_repair: Annotated[
        str | Sequence[str] | None,
        Meaning(
            "str or sequence of str",
            'The repairs not to make, by their names, or "all".',
            flag=Flag("reading", list),
        ),
    ]
    repair: Annotated[
        str | Sequence[str] | None,
        Meaning(
            "str or sequence of str",
            "The repairs to make even where the columns are stated, or a recipe lacks them.",
            flag=Flag("reading", list),
        ),
    ]
