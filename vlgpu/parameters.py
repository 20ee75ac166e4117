"""What each shared parameter of the public functions means. `keywords.documented` uses it."""

from typing import Any, NamedTuple


class Meaning(NamedTuple):
    kind: str
    text: str
    default: Any = None  # where it is one of the `**options`


PARAMETERS = {
    # Data
    "data": Meaning(
        "path, table, array or Panel",
        "The recording: a Panel, or anything that `read` takes. A bare array is time × series"
        " (× channels), and is tested as it is.",
    ),
    "source": Meaning(
        "array", "The series that may lead: (time,) or (time, channels), with NaN at a gap."
    ),
    "target": Meaning("array", "The series that may follow, of the same shape."),
    "net": Meaning("Network", "From `network` or `load_network`."),
    "ax": Meaning("matplotlib.axes.Axes", "Draw here, and not in a new figure."),
    # The test
    "max_lag": Meaning(
        "int or str",
        'The longest lag, in steps or as a duration such as "2s". By default, a fifth of the'
        " steps that pairs share, and at most 50.",
    ),
    "method": Meaning(
        "str",
        '"vl-granger", "granger" for a constant lag, "vl-te" for a response that is not linear,'
        ' or "te".',
        "vl-granger",
    ),
    "criterion": Meaning(
        "str",
        'What makes an edge: "fdr", or the paper\'s "bic-ratio", "f-test", "bic" or "te-ratio",'
        " which control no error rate.",
        "fdr",
    ),
    "alpha": Meaning(
        "float", "The false-discovery rate; for one pair, the largest p-value that counts.", 0.05
    ),
    "gamma": Meaning("float", 'The threshold of the criterion "bic-ratio".', 0.3),
    "scales": Meaning(
        "str or sequence",
        'The time scales to test, as steps or durations. "auto" is 1, 2, 4, ... up to `max_lag`.',
        "auto",
    ),
    "within": Meaning(
        "float",
        "Count only the steps at which the source is this near the target. It needs positions.",
    ),
    "neighbours": Meaning(
        "int", "Count only the steps at which the source is among so many nearest to the target."
    ),
    "bands": Meaning(
        "dict",
        "{name: (low, high)}, in Hz or in cycles a step: test each frequency band on its own.",
    ),
    "compat": Meaning("bool", "Give the statistics of R's VLTimeCausality 0.1.5.", False),
    "order": Meaning(
        "int", "Granger: the number of lags in the paper's regression. By default, the delay."
    ),
    "history": Meaning("int", "Transfer entropy: the steps of the target's past. By default, 1."),
    "source_history": Meaning(
        "int", "Transfer entropy: the steps of the source's past, if they differ."
    ),
    "renyi": Meaning(
        "float", "Transfer entropy: Rényi's q. By default, Shannon's entropy is used."
    ),
    "quantiles": Meaning(
        "sequence of float",
        "Transfer entropy: cut the values into symbols here. By default, at 0.05 and 0.95.",
    ),
    "bins": Meaning("int", "Transfer entropy: use so many equal bins as symbols."),
    "cuts": Meaning(
        "sequence of float", "Transfer entropy: cut the values into symbols at these values."
    ),
    "n_resamples": Meaning("int", "Transfer entropy: the most resamples for a pair.", 999),
    "rng": Meaning("int or numpy.random.Generator", "The seed of all that is random.", 0),
    # The run
    "backend": Meaning(
        "str",
        '"auto" takes a GPU if there is a sound one. Or "cpu", "cuda", "cuda:N" or "reference".',
        "auto",
    ),
    "threads": Meaning("int", "In this process, or in each worker. By default, one for each core."),
    "client": Meaning("distributed.Client", "Run on this Dask cluster."),
    "workers": Meaning("int", "Start a local Dask cluster with so many workers."),
    "checkpoint": Meaning(
        "str or path", "Keep finished tiles of pairs in this folder, and go on from them."
    ),
    "progress": Meaning(
        "callable", "Called with the number of pairs that are done, and the number in all."
    ),
    # Reading
    "columns": Meaning(
        "str or sequence of str", 'Only these columns: names, or patterns such as "Speed*".'
    ),
    "signal": Meaning(
        "str",
        'What is tested: "velocity" (the default for positions), "speed", "heading" or "raw".',
    ),
    "step": Meaning(
        "str or float",
        'Put everyone on one clock with this step: a duration such as "0.2s", or a number of'
        " frames.",
    ),
    "fps": Meaning("float", "Frames a second, for data that only counts frames."),
    "format": Meaning(
        "str", 'The reader, such as "long", "mot" or "deeplabcut", where recognition fails.'
    ),
    "where": Meaning(
        "str, sequence or dict", 'Only the rows with these values: "trial=1" or {"trial": 1}.'
    ),
    "time_column": Meaning(
        "str", 'The clock\'s column, by name or number; "none" for the order of the rows.'
    ),
    "time_unit": Meaning("str", 'Of numeric times: "s", "ms", "min", "h", "d" or "frames".'),
    "time_direction": Meaning("str", '"up", or "down" for a clock that counts down.'),
    "id_column": Meaning(
        "str", 'The column that names the individuals of a long table, or two: "team,number".'
    ),
    "layout": Meaning(
        "str", '"wide" (a column a series), "tracks" (x and y side by side) or "long".'
    ),
    "coordinates": Meaning("str", '"plane", or "lonlat" to project degrees to metres.'),
    "angle_unit": Meaning("str", '"degrees" or "radians".'),
    "bodypart": Meaning("str", "Follow this body part, and not the body's centre."),
    "min_confidence": Meaning("float", "Leave out body points below this confidence.", 0.5),
    "max_speed": Meaning(
        "float",
        "Drop faster moves as impossible. By default, 25 times the speed that 95% of moves stay"
        " under.",
    ),
    "variable": Meaning("str", "The array, sheet or table to read, of a file that has several."),
    "transpose": Meaning("bool", "Each row is a series, and time runs along it.", False),
    "header": Meaning("int", "The line that holds the names; 0 for none."),
    "delimiter": Meaning("str", 'One character, "tab" or "space".'),
    "decimal": Meaning("str", 'The decimal mark: "." or ",".'),
    "encoding": Meaning("str", 'The text\'s encoding, such as "cp1251".'),
    "date_order": Meaning("str", '"dmy", "mdy" or "ymd".'),
    "missing": Meaning(
        "str or float", 'One more spelling of a missing value, or "none" to take no number for one.'
    ),
    # Simulations
    "individuals": Meaning("int", "The size of the group."),
    "steps": Meaning("int", "The length of each series."),
    "noise": Meaning("float", "The standard deviation of what a follower adds of its own."),
    "coupling": Meaning("float", "The weight of the source in the target."),
    "arma": Meaning("bool", "The source is the paper's autoregressive one, and not white noise."),
}
