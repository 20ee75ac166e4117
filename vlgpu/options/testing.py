"""The options of the tests, and the sets of options that the public functions take."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypedDict

from vlgpu.options.meaning import Flag, Meaning, declared_in
from vlgpu.options.reading import ReadingOptions


class Default:
    """The one place of each default. Signatures, flags and docstrings take it from here."""

    method = "vl-granger"
    criterion = "fdr"
    alpha = 0.05
    gamma = 0.3
    n_resamples = 999
    rng = 0
    scales = backend = prefilter = "auto"
    quantiles = (0.05, 0.95)


class _Lags(TypedDict, total=False):
    max_lag: Annotated[
        int | str | None,
        Meaning(
            "int or str",
            'The longest lag, in steps or as a duration such as "2s". By default, a fifth of '
            "the steps that pairs share, and at most 50.",
            flag=Flag(
                "test",
                str,
                "The longest lag, in steps or as a duration (2s). Default: a fifth of the steps "
                "that pairs share, at most 50.",
            ),
        ),
    ]


class _Rows(TypedDict, total=False):
    method: Annotated[
        str,
        Meaning(
            "str",
            '"vl-granger", "granger" for a constant lag, "vl-te" for a response that is not '
            'linear, or "te".',
            Default.method,
            flag=Flag("test", str),
        ),
    ]
    within: Annotated[
        float | None,
        Meaning(
            "float",
            "Count only the steps at which the source is this near the target. It needs positions.",
            flag=Flag("rows", float),
        ),
    ]
    neighbours: Annotated[
        int | None,
        Meaning(
            "int",
            "Count only the steps at which the source is among so many nearest to the target.",
            flag=Flag("rows", int),
        ),
    ]
    bands: Annotated[
        Mapping[str, Any] | None,
        Meaning(
            "dict",
            '{name: (low, high)}, in Hz, in cycles a step, or as periods such as "550d": test '
            "each frequency band on its own.",
            flag=Flag(
                "rows",
                "bands",
                "A band in Hz or cycles a step (slow=0.5-4), or as periods (biennial=550d-1100d). "
                "Repeat it for more.",
                ("--band",),
            ),
        ),
    ]


class _Compat(TypedDict, total=False):
    compat: Annotated[
        bool,
        Meaning(
            "bool",
            "Give the statistics of R's VLTimeCausality 0.1.5.",
            False,
            flag=Flag("test", bool),
        ),
    ]


class _Rule(_Compat, total=False):
    scales: Annotated[
        Any,
        Meaning(
            "str or sequence",
            'The time scales to test, as steps or durations. "auto" is 1, 2, 4, ... up to '
            "`max_lag`.",
            Default.scales,
            flag=Flag(
                "test", str, "The time scales to test, such as 1,4,16 or 0.5s,2s. Default: auto."
            ),
        ),
    ]
    criterion: Annotated[
        str,
        Meaning(
            "str",
            'What makes an edge: "fdr", or the paper\'s "bic-ratio", "f-test", "bic" or '
            '"te-ratio", which control no error rate.',
            Default.criterion,
            flag=Flag("test", str),
        ),
    ]
    alpha: Annotated[
        float,
        Meaning(
            "float",
            "The false-discovery rate; for one pair, the largest p-value that counts.",
            Default.alpha,
            flag=Flag("test", float),
        ),
    ]
    rng: Annotated[
        Any,
        Meaning(
            "int or numpy.random.Generator",
            "The seed of all that is random.",
            Default.rng,
            flag=Flag("test", int, f"The resamples' seed. Default: {Default.rng}.", ("--seed",)),
        ),
    ]


class _Order(TypedDict, total=False):
    order: Annotated[
        int | None,
        Meaning(
            "int",
            "Granger: the number of lags in the paper's regression. By default, the delay.",
            flag=Flag("test", int),
        ),
    ]


class _Granger(_Order, total=False):
    gamma: Annotated[
        float,
        Meaning(
            "float",
            'The threshold of the criterion "bic-ratio".',
            Default.gamma,
            flag=Flag("test", float),
        ),
    ]


class _Counting(TypedDict, total=False):
    history: Annotated[
        int | None,
        Meaning(
            "int",
            "Transfer entropy: the steps of the target's past. By default, 1.",
            flag=Flag("test", int),
        ),
    ]
    source_history: Annotated[
        int | None,
        Meaning(
            "int",
            "Transfer entropy: the steps of the source's past, if they differ.",
            flag=Flag("test", int),
        ),
    ]
    renyi: Annotated[
        float | None,
        Meaning(
            "float",
            "Transfer entropy: Rényi's q. By default, Shannon's entropy is used.",
            flag=Flag("test", float),
        ),
    ]
    quantiles: Annotated[
        Sequence[float] | None,
        Meaning(
            "sequence of float",
            f"Transfer entropy: cut the values into symbols here. By default, {Default.quantiles}.",
            flag=Flag(
                "test", "numbers", "Symbols from these. Default: {},{}.".format(*Default.quantiles)
            ),
        ),
    ]
    bins: Annotated[
        int | None,
        Meaning(
            "int", "Transfer entropy: use so many equal bins as symbols.", flag=Flag("test", int)
        ),
    ]
    cuts: Annotated[
        Sequence[float] | None,
        Meaning(
            "sequence of float",
            "Transfer entropy: cut the values into symbols at these values.",
            flag=Flag("test", "numbers", "Symbols from these cut points, such as -1,1."),
        ),
    ]
    n_resamples: Annotated[
        int,
        Meaning(
            "int",
            "Transfer entropy: the most resamples for a pair.",
            Default.n_resamples,
            flag=Flag("test", int),
        ),
    ]


class _Backend(TypedDict, total=False):
    backend: Annotated[
        str,
        Meaning(
            "str",
            '"auto" takes a GPU if there is a sound one. Or "cpu", "cuda", "cuda:N" or '
            '"reference".',
            Default.backend,
            flag=Flag("compute", str),
        ),
    ]


class ScreenOptions(_Order, _Counting, ReadingOptions, total=False): ...


class NetworkOptions(_Rows, _Rule, _Granger, _Counting, ReadingOptions, total=False): ...


class EntropyOptions(_Rule, _Counting, ReadingOptions, total=False): ...


class AlignOptions(_Lags, _Compat, _Backend, ReadingOptions, total=False): ...


class GroupOptions(_Lags, _Rule, _Granger, _Counting, ReadingOptions, total=False): ...


OF_TESTS = declared_in(_Lags, _Rows, _Rule, _Granger, _Counting, _Backend)
