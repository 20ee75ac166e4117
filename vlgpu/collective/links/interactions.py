"""Pairs of sources whose product predicts a target, as a flow is a speed times a density."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.collective.links.gains import Gain
from vlgpu.collective.links.regression import PRESENT, Basis, Design, Entry
from vlgpu.methods.sizes import NEGLIGIBLE


def _evidence(shares: Array, freedom: int) -> Array:
    return np.asarray(-max(freedom, 0) / 2 * np.log1p(-np.minimum(shares, 1 - NEGLIGIBLE)))


class _Products:
    """Of each two sources' values a step before, which are 0 where they are unknown."""

    def __init__(self, design: Design, entries: dict[int, Entry]) -> None:
        self.design, span = design, design.span
        before = design.table.values[list(entries), :, span.start - 1 : span.stop - 1]
        self.latest = before * np.array([each.known[span] for each in entries.values()])[:, None]
        self.one, self.other = np.triu_indices(len(entries))
        self._rough = self.latest.reshape(len(entries), -1).astype(np.float32)
        self._weights = np.tile(design.weights[span], before.shape[1]).astype(np.float32)
        squares = self._rough**2 * self._weights
        self._squares = (squares @ squares.T)[self.one, self.other].astype(float)
        self.columns = np.full(len(self.one), -1)

    def add_the_promising(self, basis: Basis, least: float) -> None:
        design = self.design
        residual = design.residual(basis)[:, design.span].ravel()
        total = max(float(residual @ residual), 1e-300)
        weighted = self._rough * (self._weights * (residual / total**0.5).astype(np.float32))
        products = (weighted @ self._rough.T)[self.one, self.other]
        shares = products**2 / np.maximum(rules.LEAST_LEFT * self._squares, 1e-300)
        best = np.argsort(-shares)[: rules.MOST_TRIED]
        promising = _evidence(shares[best], design.freedom - basis.rank) > least
        if len(new := best[promising & (self.columns[best] < 0)]):
            series = np.zeros((len(new), *design.table.values.shape[1:]))
            series[..., design.span] = self.latest[self.one[new]] * self.latest[self.other[new]]
            self.columns[new] = design.add_series(series)

    def shares(self, basis: Basis) -> Array:
        """Of what the basis leaves open, for each product. Those not added have 0."""
        gram, added = self.design.gram, self.columns >= 0
        columns, shares = self.columns[added], np.zeros(len(added))
        overlap, fitted = basis.coordinates(gram[columns]), basis.coordinates(gram[PRESENT])
        squares = gram[columns, columns]
        left = np.maximum(squares - np.vecdot(overlap, overlap), NEGLIGIBLE * squares + 1e-300)
        total = max(gram[PRESENT, PRESENT] - fitted @ fitted, NEGLIGIBLE * gram[PRESENT, PRESENT])
        shares[added] = (gram[columns, PRESENT] - overlap @ fitted) ** 2 / left / max(total, 1e-300)
        return shares


def interactions(
    design: Design, entries: dict[int, Entry], correlations: Array, basis: Basis, least: float
) -> tuple[Array, dict[int, Gain]]:
    """The products with more than `least` evidence beyond `basis`, and the sources in them.

    A curved response to one leader would pass for its product with a similar source. So squares
    compete too, and a product names its sources only as far as they are unlike.
    """
    sources, products = list(entries), _Products(design, entries)
    one, other = products.one, products.other
    unlike = np.where(one == other, 0, 1 - correlations[one, other] ** 2)
    chosen: list[int] = []
    partners: dict[int, Gain] = {}
    for _ in sources:
        products.add_the_promising(basis, least)
        shares = products.shares(basis)
        evidence = _evidence(shares, design.freedom - basis.rank)
        best = int(evidence.argmax())
        if evidence[best] <= least:
            break
        chosen.append(products.columns[best])
        if evidence[best] * unlike[best] > least:
            gain = Gain(float(evidence[best]), float(shares[best]))
            partners = {sources[one[best]]: gain, sources[other[best]]: gain} | partners
        basis = design.basis(np.append(basis.columns, chosen[-1]))
    return np.array(chosen, int), partners
