"""The chance that another recording of the same length has a link too.

A link either lasts or is fleeting, as when two happened to walk side by side. A lasting one recurs
if its evidence is enough again. Whether each half of the recording has it says which kind it is,
and the share of lasting links is estimated for the whole group.
"""

import numpy as np
from scipy.special import ndtr, softmax

from vlgpu.backends.protocol import Array
from vlgpu.collective.links.gains import USUAL_SEARCH

# Links that did not recur in real groups were found in none, one and both halves about this often.
_IF_FLEETING = np.array([0.35, 0.5, 0.15])
# Real links wax and wane, so this share of the lasting ones show in the halves as fleeting ones do.
_UNSTEADY = 0.4
# Jeffreys' prior for the share of lasting links, as equally likely values.
_LASTING_SHARES = np.sin(np.linspace(0, np.pi / 2, 101)[1::2]) ** 2


def _score(evidence: Array | float) -> Array:
    """Evidence as a normal score, which varies by 1 between steady recordings."""
    return np.asarray(np.sqrt(2 * (np.maximum(evidence, 0) + USUAL_SEARCH)))


def link_support(evidence: Array, needed: float, halves: Array) -> Array:
    """`needed` is the least evidence of a link, and `halves` counts those that have each link."""
    score, bar = _score(evidence), _score(needed)
    # The halves of a steady link score (score ± d) / √2, where d is standard normal.
    margin = score - np.sqrt(2) * bar
    alike = 2 * ndtr(np.abs(margin)) - 1
    if_steady = np.where(halves == 1, 1 - alike, alike * ((halves == 2) == (margin > 0)))
    if_fleeting = _IF_FLEETING[halves]
    if_lasting = (1 - _UNSTEADY) * if_steady + _UNSTEADY * if_fleeting

    shares = _LASTING_SHARES[:, None]
    either = shares * if_lasting + (1 - shares) * if_fleeting
    posterior = softmax(np.log(either).sum(axis=1))
    lasts = posterior @ (shares * if_lasting / either)
    return np.asarray(lasts * ndtr(score - bar))


def links_agreement(in_halves: Array) -> float:
    """From (2, edge): the F1 score of one half's links against the other's."""
    return float(2 * in_halves.all(axis=0).sum() / max(in_halves.sum(), 1))
