"""Data with known links. Every function takes `rng`, a seed or a NumPy generator."""

from vlgpu.simulate.crowds import passers_by, shoal
from vlgpu.simulate.experiments import Experiment, experiment
from vlgpu.simulate.groups import (
    LEADERLESS_KINDS,
    Collective,
    crowd,
    flock,
    leaderless,
    paper_group,
    procession,
    tree,
)
from vlgpu.simulate.pairs import RESPONSE_KINDS, Pair, in_band, pair, paper_pair, response
from vlgpu.simulate.series import LAG_KINDS, NOISE_KINDS, lag_path, unrelated
from vlgpu.simulate.waves import Wave, departures, turning_flock, wave

__all__ = [
    "LAG_KINDS",
    "LEADERLESS_KINDS",
    "NOISE_KINDS",
    "RESPONSE_KINDS",
    "Collective",
    "Experiment",
    "Pair",
    "Wave",
    "crowd",
    "departures",
    "experiment",
    "flock",
    "in_band",
    "lag_path",
    "leaderless",
    "pair",
    "paper_group",
    "paper_pair",
    "passers_by",
    "procession",
    "response",
    "shoal",
    "tree",
    "turning_flock",
    "unrelated",
    "wave",
]
