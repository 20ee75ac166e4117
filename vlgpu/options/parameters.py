"""Every shared parameter. Those that functions name outright are declared here."""

from pathlib import Path

from vlgpu.options.meaning import Flag, Meaning, declared_in
from vlgpu.options.reading import ReadingOptions
from vlgpu.options.testing import OF_TESTS, Default

# The share of the edges that the prefilter may lose, by its own estimate.
MOST_LOST = 0.01
_NAMED = {
    "data": Meaning(
        "path, table, array or Panel",
        "The recording: a Panel, or anything that `read` takes. A bare array is time × "
        "series (× channels), and is tested as it is.",
    ),
    "trials": Meaning(
        "bool",
        "`data` holds several trials: as a list, a folder, or a table with a column of trials.",
    ),
    "trial_column": Meaning(
        "str",
        "The column that tells the trials of one table apart. One that is named like `trial` or "
        "`session` is found by itself.",
        flag=Flag("trial", str, "The column that tells the trials of one table apart."),
    ),
    "source": Meaning(
        "array", "The series that may lead: (time,) or (time, channels), with NaN at a gap."
    ),
    "target": Meaning("array", "The series that may follow, of the same shape."),
    "net": Meaning("Network", "From `network` or `load_network`."),
    "study": Meaning("Study", "From `study` or `load_study`."),
    "ax": Meaning("matplotlib.axes.Axes", "Draw here, and not in a new figure."),
    "threads": Meaning(
        "int",
        "In this process, or in each worker. By default, one for each core.",
        flag=Flag("compute", int),
    ),
    "client": Meaning("distributed.Client", "Run on this Dask cluster."),
    "workers": Meaning(
        "int", "Start a local Dask cluster with so many workers.", flag=Flag("compute", int)
    ),
    "scheduler": Meaning(
        "str",
        "The commands' form of `client`.",
        flag=Flag("compute", str, "Join the Dask scheduler at this address."),
    ),
    "checkpoint": Meaning(
        "str or path",
        "Keep finished tiles of pairs in this folder, and go on from them.",
        flag=Flag("compute", Path),
    ),
    "edges_only": Meaning(
        "bool",
        "Of the screen, keep only the rows that are edges. It is much faster for many series.",
        flag=Flag("keeping", bool, "Keep only the pairs that are edges. Much faster for many."),
    ),
    "prefilter": Meaning(
        '"auto", True or False',
        'With `edges_only`: rule most pairs out by a cheap first test. "auto" does so in a large '
        f"screen, if its estimated loss is at most {MOST_LOST:.0%} of the edges. False is exact.",
        Default.prefilter,
        flag=Flag(
            "keeping",
            bool,
            "With --edges-only: always, or never, rule pairs out by a cheap first test. Default: "
            f"in a large screen, if its estimated loss is at most {MOST_LOST:.0%} of the edges.",
            ("--prefilter/--no-prefilter",),
        ),
    ),
    "progress": Meaning(
        "callable", "Called with the number of pairs that are done, and the number in all."
    ),
    "individuals": Meaning("int", "The size of the group."),
    "steps": Meaning("int", "The length of each series."),
    "noise": Meaning("float", "The standard deviation of what a follower adds of its own."),
    "coupling": Meaning("float", "The weight of the source in the target."),
    "arma": Meaning("bool", "The source is the paper's autoregressive one, and not white noise."),
}
PARAMETERS = OF_TESTS | _NAMED | declared_in(ReadingOptions)
