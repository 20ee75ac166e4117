"""The works that the docstrings and the paragraphs of methods cite."""

import re

WORKS = (
    "Amornbunchornvej, C., Zheleva, E. and Berger-Wolf, T. (2021). Variable-lag Granger causality"
    " and transfer entropy for time series analysis. ACM Transactions on Knowledge Discovery from"
    " Data 15(4).",
    "Attanasi, A. et al. (2014). Information transfer and behavioural inertia in starling flocks."
    " Nature Physics 10, 691–696.",
    "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and"
    " powerful approach to multiple testing. Journal of the Royal Statistical Society B 57(1),"
    " 289–300.",
    "Dimpfl, T. and Peter, F. J. (2013). Using transfer entropy to measure information flows"
    " between financial markets. Studies in Nonlinear Dynamics & Econometrics 17(1), 85–102.",
    "Granger, C. W. J. (1969). Investigating causal relations by econometric models and"
    " cross-spectral methods. Econometrica 37, 424–438.",
    "Katz, Y. et al. (2011). Inferring the structure and dynamics of interactions in schooling"
    " fish. Proceedings of the National Academy of Sciences 108, 18720–18725.",
    "Nagy, M., Ákos, Z., Biro, D. and Vicsek, T. (2010). Hierarchical group dynamics in pigeon"
    " flocks. Nature 464, 890–893.",
    "Nakagawa, S. and Schielzeth, H. (2010). Repeatability for Gaussian and non-Gaussian data: a"
    " practical guide for biologists. Biological Reviews 85, 935–956.",
    "Schreiber, T. (2000). Measuring information transfer. Physical Review Letters 85(2), 461.",
    "Wilson, D. J. (2019). The harmonic mean p-value for combining dependent tests. Proceedings of"
    " the National Academy of Sciences 116(4), 1195–1200.",
)
_CITATION = re.compile(r"([A-Z]\w+)(?:\s+et\s+al\.|\s+and\s+[A-Z]\w+)?,?\s+\(?(\d{4})\b")


def cited_in(text: str) -> list[str]:
    """The works that it names by author and year."""
    citations = _CITATION.findall(text)
    return [
        work
        for work in WORKS
        if any(work.startswith(f"{author},") and f"({year})" in work for author, year in citations)
    ]
