"""Why a pair was not tested."""

from enum import IntEnum


class Status(IntEnum):
    """Checkpoints store these numbers. Where two apply, the larger is reported."""

    OK = 0
    DUPLICATE = 1
    TOO_FEW_STEPS = 2
    DETERMINISTIC = 3
    CONSTANT = 4
    INFINITE = 5
    NOT_NEAR = 6

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Status.DUPLICATE: "one is an exact copy of the other, up to units, so neither can lead",
    Status.TOO_FEW_STEPS: "too few steps are left between missing values (NaN) for this max_lag",
    Status.DETERMINISTIC: "the series' own past predicts it exactly, as with a counter or a sine",
    Status.NOT_NEAR: "the source was near the target at too few steps for this max_lag",
    Status.CONSTANT: "the series is constant",
    Status.INFINITE: "the series holds an infinite value (inf); write NaN for a missing one",
}
