"""Finding a strict rhythm in a series, and taking it out.

A short past cannot fix the phase of a noisy rhythm. Any other series with the same period helps
to, so the two would predict each other though neither heeds the other.
"""

import functools
import math

import numpy as np
from scipy import fft

from vlgpu.backends.protocol import Array

_MOST_RHYTHMS = 3
_MOST_HARMONICS = 8
# With fewer cycles, a rhythm cannot be told from a slow swing.
_FEWEST_CYCLES = 12
# Frequencies on each side whose median is the background.
_NEIGHBOURS = 15
# A line must exceed its background this many times, plus ln(steps) for the search. Noise is
# exponential, so 7 would make a false line one in a thousand; the median's own error doubles that.
_LINE = 14
# A fainter one is chance in a few series of a hundred. It goes too, but with no note.
_FAINT_LINE = 8
# A harmonic needs no search.
_HARMONIC = 4
# The spectrum is sampled this many times more finely than the length resolves.
_FINER = 4
# An FFT is slow where the length has a prime factor beyond this one.
_LARGEST_QUICK_FACTOR = 100


@functools.lru_cache(maxsize=1)
def _chirp(steps: int) -> tuple[Array, Array]:
    """The wave that turns the transform into a convolution, and the kernel's spectrum."""
    size, frequencies = _FINER * steps, _FINER * steps // 2 + 1
    waves = np.exp(1j * np.pi / size * (np.arange(1 - steps, frequencies) ** 2 % (2 * size)))
    return waves[steps - 1 :: -1].conj(), fft.fft(waves, fft.next_fast_len(len(waves)))


def _fine_spectrum(values: Array) -> Array:
    """Up to its phases. An awkward length, as n - 1 moves often is, takes Bluestein's route."""
    steps = values.shape[-1]
    if pow(math.factorial(_LARGEST_QUICK_FACTOR), steps.bit_length(), steps) == 0:
        return np.asarray(fft.rfft(values, _FINER * steps))
    wave, kernel = _chirp(steps)
    spectrum = fft.fft(values * wave, len(kernel))
    spectrum *= kernel
    convolved = fft.ifft(spectrum, overwrite_x=True)
    return np.asarray(convolved[..., steps - 1 : steps + _FINER * steps // 2])


def _without_long_gaps(values: Array, observed: Array, max_lag: int) -> tuple[Array, int]:
    """One series (channel, time) with zeros in its long gaps, and the steps that are left.

    Each stretch between two such gaps loses its own straight line. Gaps that come with the seasons
    would otherwise chop a slow change into a wave.
    """
    seen = np.flatnonzero(observed)
    missing = np.diff(seen, prepend=-1, append=len(observed)) - 1
    if missing.max() < max_lag:
        return values, len(observed)
    breaks = np.flatnonzero(missing[1:-1] >= max_lag)
    first, last = seen[np.append(0, breaks + 1)], seen[np.append(breaks, -1)]
    lengths = last + 1 - first
    stretch, starts = np.repeat(np.arange(len(first)), lengths), np.cumsum(lengths) - lengths
    kept = np.arange(len(stretch)) + (first - starts)[stretch]
    time = kept - (first + last)[stretch] / 2

    def mean(terms: Array) -> Array:
        return np.asarray((np.add.reduceat(terms, starts, axis=-1) / lengths)[..., stretch])

    inside, level = values[:, kept], np.zeros_like(values)
    slope = mean(inside * time) / np.maximum(mean(time**2), 1e-9)
    level[:, kept] = inside - mean(inside) - slope * time
    return level, len(kept)


def _prominence(values: Array, kept: int) -> tuple[Array, Array]:
    """The power of (..., channel, time) at each frequency, and its ratio to the background.

    With only `kept` steps that hold anything, frequencies must be further apart to be independent.
    """
    spectrum = _fine_spectrum(values)
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=-2)
    apart = round(_FINER * values.shape[-1] / kept)
    padding = [(0, 0)] * (power.ndim - 1) + [(_NEIGHBOURS, _NEIGHBOURS)]
    padded = np.pad(power[..., ::apart].astype(np.float32), padding, "reflect")
    sides = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS, axis=-1)
    medians = np.sort(sides)[..., _NEIGHBOURS // 2]
    # The higher side, or the shoulder of a smooth series' spectrum would pass for a line.
    higher = np.maximum(medians[..., : -_NEIGHBOURS - 1], medians[..., _NEIGHBOURS + 1 :])
    background = np.repeat(np.maximum(higher, 1e-30) / np.log(2), apart, axis=-1)
    ratio = power / background[..., : power.shape[-1]]
    ratio[..., : apart * _FEWEST_CYCLES] = 0
    ratio[..., -apart:] /= 2  # At two steps a cycle, noise has one degree of freedom and not two.
    return power, ratio


def rhythmic(values: Array, observed: Array) -> Array:
    """Which of (series, channel, time) may have a rhythm."""
    steps = values.shape[2]
    if steps <= 4 * _FEWEST_CYCLES:
        return np.zeros(len(values), bool)
    # Gaps change the spectrum, so such a series gets the closer look in any case.
    possible = np.asarray(~observed.all(axis=1))
    if len(complete := np.flatnonzero(~possible)):
        sharpest = _prominence(values[complete], steps)[1].max(axis=1)
        possible[complete] = sharpest >= _FAINT_LINE + np.log(steps)
    return possible


def _frequency(values: Array, power: Array, near: int) -> float:
    """The top of the peak, in cycles a step."""
    steps = values.shape[1]
    peak = near - _FINER + power[near - _FINER : near + _FINER].argmax()
    trials = (peak + np.linspace(-1, 1, 41)) / (_FINER * steps)
    waves = (np.exp(2j * np.pi * trial * np.arange(steps)) for trial in trials)
    return float(trials[np.argmax([np.linalg.norm(values @ wave) for wave in waves])])


def without_rhythms(values: Array, observed: Array, max_lag: int) -> tuple[Array, float]:
    """One series, (channel, time), less its rhythms; and the longest sure period, or NaN."""
    steps, period, seen = values.shape[1], np.nan, observed > 0
    for _ in range(_MOST_RHYTHMS):
        level, kept = _without_long_gaps(values, observed, max_lag)
        if kept <= 4 * _FEWEST_CYCLES:
            break
        power, ratio = _prominence(level, kept)
        sharpness = ratio.max() - np.log(steps)
        if sharpness < _FAINT_LINE:
            break
        # The sharpest line may be a harmonic. Its fundamental is then found in the next round.
        frequency = _frequency(level, power, int(ratio.argmax()))
        harmonics = frequency * np.arange(2, _MOST_HARMONICS + 1)
        harmonics = harmonics[harmonics < 0.5]
        present = ratio[np.rint(harmonics * _FINER * steps).astype(int)] > _HARMONIC
        phases = 2 * np.pi * np.outer([frequency, *harmonics[present]], np.arange(steps))
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        level_waves = _without_long_gaps(waves, observed, max_lag)[0]
        values = values - np.linalg.lstsq(level_waves[:, seen].T, level[:, seen].T)[0].T @ waves
        period = np.fmax(period, 1 / frequency) if sharpness > _LINE else period
    return values, float(period)
