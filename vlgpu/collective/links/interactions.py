"""Pairs of sources whose product predicts a target, as a flow is a speed times a density."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links.gains import Gain
from vlgpu.collective.links.regression import Design, without
from vlgpu.methods.sizes import NEGLIGIBLE


def interactions(
    design: Design, sources: list[int], correlations: Array, basis: Array, least: float
) -> tuple[Array, dict[int, Gain]]:
    """The products with more than `least` evidence beyond `basis`, and the sources in them.

    A curved response to one leader would pass for its product with a similar source. So squares
    compete too, and a product names its sources only as far as they are unlike.
    """
    latest, (one, other) = design.latest(sources), np.triu_indices(len(sources))
    products = without(design.own, latest[one] * latest[other] * design.weights)
    columns, residual = without(basis, products), without(basis, design.open)
    floor = NEGLIGIBLE * np.vecdot(products, products) + 1e-300
    unlike = np.where(one == other, 0, 1 - correlations[one, other] ** 2)
    chosen: list[int] = []
    partners: dict[int, Gain] = {}
    for _ in sources:
        lengths = np.maximum(np.vecdot(columns, columns), floor)
        shares = (columns @ residual) ** 2 / lengths / max(residual @ residual, 1e-300)
        freedom = max(design.freedom - len(basis) - len(chosen), 0)
        evidence = -freedom / 2 * np.log1p(-np.minimum(shares, 1 - NEGLIGIBLE))
        best = int(evidence.argmax())
        if evidence[best] <= least:
            break
        chosen.append(best)
        if evidence[best] * unlike[best] > least:
            gain = Gain(float(evidence[best]), float(shares[best]))
            partners = {sources[one[best]]: gain, sources[other[best]]: gain} | partners
        unit = columns[[best]] / np.sqrt(lengths[best])
        columns, residual = without(unit, columns), without(unit, residual)
    return products[chosen], partners
