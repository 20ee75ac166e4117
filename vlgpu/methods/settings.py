"""The options that decide a result, checked once."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from vlgpu.backends.protocol import LARGEST_ALPHABET
from vlgpu.errors import InputError, require_choice
from vlgpu.methods.series.bands import checked_bands
from vlgpu.methods.traits import METHODS, Needs, Traits
from vlgpu.options.testing import Default
from vlgpu.panel.durations import in_steps
from vlgpu.panel.overlap import typical_overlap
from vlgpu.panel.panel import FEWEST_STEPS, Panel

# Each lag costs time and power, and few followers are further behind.
_LONGEST_DEFAULT_LAG = 50


def whole_number(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and float(value).is_integer()
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def number_between(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number between {low} and {high}, not {value!r}.")
    return float(value)


def _cut_points(name: str, values: Any, low: float, high: float) -> tuple[float, ...]:
    points = {number_between(f"Each of {name}", v, low, high) for v in np.ravel(values).tolist()}
    if not 0 < len(points) < LARGEST_ALPHABET:
        raise InputError(f"{name} must hold from 1 to {LARGEST_ALPHABET - 1} values.")
    return tuple(sorted(points))


def seed_of(rng: Any) -> int:
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    return whole_number("rng", rng, 0)


def default_max_lag(panel: Panel) -> int:
    """A fifth of the steps, or of those that a pair shares where most tracks are short."""
    shared = typical_overlap(panel)
    return min((shared if shared < panel.steps / 2 else panel.steps) // 5, _LONGEST_DEFAULT_LAG)


def _scales(given: Any, panel: Panel) -> str | tuple[int, ...]:
    if given is None or (isinstance(given, str) and given == "auto"):
        return "auto"
    each = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    if not len(each):
        raise InputError("scales is empty. Give 'auto', or numbers of steps such as 1,4,16.")
    name = "Each of scales"
    return tuple(sorted({whole_number(name, in_steps(name, s, panel.step), 1) for s in each}))


@dataclass(frozen=True, kw_only=True)
class Settings:
    max_lag: int
    method: str = Default.method
    criterion: str = Default.criterion
    alpha: float = Default.alpha
    gamma: float = Default.gamma
    compat: bool = False
    order: int | None = None
    history: int | None = None
    source_history: int | None = None
    renyi: float | None = None
    quantiles: tuple[float, ...] | None = None
    bins: int | None = None
    cuts: tuple[float, ...] | None = None
    n_resamples: int = Default.n_resamples
    rng: int = Default.rng
    scales: str | tuple[int, ...] = Default.scales
    within: float | None = None
    neighbours: int | None = None
    bands: dict[str, tuple[float, float]] | None = None  # in Hz, or in cycles a step

    @property
    def nearby(self) -> bool:
        return self.within is not None or self.neighbours is not None

    @property
    def traits(self) -> Traits:
        return METHODS[self.method]

    @property
    def needs(self) -> Needs:
        symbols, aligns = self.traits.counts_symbols, self.traits.aligns
        residuals = (self.calibrated and (aligns or not symbols)) or (aligns and not self.compat)
        return Needs(residuals, symbols and aligns, symbols, symbols and self.calibrated)

    @property
    def tested_lag(self) -> int:
        """The longest lag that `p_value` covers."""
        return self.max_lag if self.traits.aligns else self.order or self.max_lag

    @property
    def calibrated(self) -> bool:
        return self.criterion == "fdr"

    @property
    def alphabet(self) -> int:
        return self.bins or len(self.cuts or self.quantiles or Default.quantiles) + 1

    @property
    def longest_history(self) -> int:
        return max(self.history or 1, self.source_history or 1)

    @classmethod
    def of(cls, panel: Panel, *, max_lag: Any = None, **options: Any) -> "Settings":
        """Settings that suit the panel, or an error that says which does not."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in options:
            require_choice("option", name, known)
        steps = panel.steps
        if steps < FEWEST_STEPS:
            raise InputError(
                f"The series are too short: {steps} steps are too few observations, "
                f"and at least {FEWEST_STEPS} are needed."
            )
        if max_lag is None:
            max_lag = steps // 5 if options.get("compat") else default_max_lag(panel)
        max_lag = whole_number("max_lag", in_steps("max_lag", max_lag, panel.step), 1)
        options["scales"] = _scales(options.get("scales"), panel)
        options["bands"] = checked_bands(options.get("bands"), panel.step, max_lag)
        settings = cls(max_lag=max_lag, **options)._normalised()
        settings._check_combination()
        settings._check_against(panel)
        return settings

    def _normalised(self) -> "Settings":
        """Plain Python values, so that equal settings compare and store alike."""
        require_choice("method", self.method, METHODS)
        require_choice(f"criterion for method {self.method}:", self.criterion, self.traits.criteria)
        if not isinstance(self.compat, bool | np.bool_):
            raise InputError(f"compat must be True or False, not {self.compat!r}.")
        plain: dict[str, Any] = {
            "alpha": number_between("alpha", self.alpha, 0, 1),
            "gamma": number_between("gamma", self.gamma, -math.inf, 1),
            "compat": bool(self.compat),
            "n_resamples": whole_number("n_resamples", self.n_resamples, 0),
            "rng": seed_of(self.rng),
        }
        for name, least in ("order", 1), ("history", 1), ("source_history", 1), ("bins", 2):
            if getattr(self, name) is not None:
                plain[name] = whole_number(name, getattr(self, name), least)
        if self.neighbours is not None:
            plain["neighbours"] = whole_number("neighbours", self.neighbours, 1)
        if self.within is not None:
            plain["within"] = number_between("within", self.within, 0, math.inf)
        if self.renyi is not None:
            # Shannon's entropy is the limit at 1, where Rényi's formula divides by zero.
            plain["renyi"] = None if self.renyi == 1 else number_between("renyi", self.renyi, 0, 20)
        if self.quantiles is not None:
            plain["quantiles"] = _cut_points("quantiles", self.quantiles, 0, 1)
        if self.cuts is not None:
            plain["cuts"] = _cut_points("cuts", self.cuts, -math.inf, math.inf)
        return dataclasses.replace(self, **plain)

    def _check_combination(self) -> None:
        symbol_rules = ("quantiles", "bins", "cuts")
        for name in "order", "history", "source_history", "renyi", *symbol_rules:
            if getattr(self, name) is not None and name not in self.traits.options:
                raise InputError(f"{name} does not apply to method {self.method}. Leave it out.")
        if sum(getattr(self, name) is not None for name in symbol_rules) > 1:
            raise InputError("Give only one of quantiles, bins and cuts.")
        if self.scales != "auto":
            if "scales" not in self.traits.options:
                raise InputError(
                    f"scales does not apply to method {self.method}. Leave it out, or use vl-te."
                )
            longest = self.tested_lag
            if int(self.scales[-1]) > longest:
                raise InputError(
                    f"scales goes up to {self.scales[-1]} steps, beyond the longest lag, "
                    f"{longest}. Use smaller scales, or a larger max_lag."
                )
        if self.bands and (
            "bands" not in self.traits.options or self.compat or not self.calibrated
        ):
            raise InputError(
                "bands needs method vl-granger or granger, with criterion fdr and without compat."
            )
        if self.bands and (self.order or self.scales != "auto"):
            raise InputError("Each band sets its own time scale. Leave order and scales out.")
        if self.alphabet > LARGEST_ALPHABET:
            raise InputError(f"bins must be at most {LARGEST_ALPHABET}, not {self.bins}.")

    def _check_against(self, panel: Panel) -> None:
        steps, most = panel.steps, (panel.steps - 2) // 2
        # A regression of order p has 2p + 1 coefficients and p fewer rows than steps.
        most_order = most if self.compat else (steps - 2) // 3
        for name, limit in ("order", most_order), ("max_lag", most):
            if (getattr(self, name) or 0) > limit:
                raise InputError(
                    f"The series are too short for {name} {getattr(self, name)}: they have {steps} "
                    f"steps. Use {name} {limit} or less, or a longer recording."
                )
        if self.longest_history > most:
            raise InputError(
                f"There are too few observations for history {self.longest_history}: the series "
                f"have {steps} steps. Use history {most} or less."
            )
        if self.nearby and not (panel.has_positions or panel.places):
            raise InputError(
                f"within and neighbours need positions, and {panel.provenance.origin} has none. "
                "Give tracks with x and y; if these values are positions, use --coordinates plane."
                " For series at fixed places, give --places."
            )
        if self.needs.symbols and panel.channels > 1:
            raise InputError(
                f"Transfer entropy takes one channel, and these series have {panel.channels}. "
                "Use signal 'speed' (--signal speed), one coordinate, or method vl-granger."
            )
