"""Draw the gallery's figures and the glossary's picture again: python docs/figures.py."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOCS = Path(__file__).resolve().parent
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#555555"


def gallery() -> None:
    for page in sorted(DOCS.glob("gallery/*.md")):
        [code] = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        names: dict[str, object] = {}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec(code, names)
            shutil.copy(f"{page.stem}.png", page.parent)
        print(f"{page.name}: {names['sentence']}")


def _arrow(ax: plt.Axes, start: tuple, end: tuple, **style: object) -> None:
    ax.annotate(
        "", end, start, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0} | style
    )


def glossary() -> None:
    figure, (pair, group) = plt.subplots(2, figsize=(7, 5), layout="constrained")
    time = np.linspace(0, 16, 400)
    for name, start, width, colour in ("A", 1, 6, BLUE), ("B", 3, 10.8, ORANGE):
        pair.plot(time, np.sin(np.pi * np.clip((time - start) / width, 0, 1)) ** 2, color=colour)
        pair.text(start + width / 2 - 0.15, 0.82, name, color=colour, size=13, weight="bold")
    _arrow(pair, (1, -0.08), (3, -0.08))
    pair.text(3.2, -0.08, "lag: B starts to respond 2 steps later", va="center")
    _arrow(pair, (4, 1.08), (8.4, 1.08))
    pair.text(8.6, 1.08, "trail: 4.4 steps behind (delay: 4)", va="center")
    pair.set(xlabel="time (steps)", ylabel="turning", yticks=[], ylim=(-0.2, 1.2))

    for name, lead, colour in ("A", 4.0, BLUE), ("B", -0.4, ORANGE), ("C", -3.6, GREY):
        group.scatter(lead, 0, 500, colour, zorder=3)
        group.text(lead, 0, name, color="white", ha="center", va="center", size=13, weight="bold")
    towards = {"arrowstyle": "-|>", "shrinkA": 14, "shrinkB": 14, "color": "black"}
    for source, target in (4.0, -0.4), (-0.4, -3.6):
        _arrow(group, (source, 0), (target, 0), lw=2, **towards)
        group.text((source + target) / 2, 0.07, "link", ha="center")
    _arrow(group, (4, 0), (-3.6, 0), ls="--", connectionstyle="arc3,rad=0.25", **towards)
    group.text(0.2, 0.66, "an edge, but no link: B explains it", ha="center")
    _arrow(group, (0, -0.4), (4, -0.4))
    group.text(-0.15, -0.4, "A's lead, over the group's mean", ha="right", va="center")
    group.set(xlabel="lead (steps)", yticks=[], xlim=(-5, 5), ylim=(-0.6, 0.85))
    pair.spines[["top", "right"]].set_visible(False)
    group.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(DOCS / "glossary.png", dpi=110)


if __name__ == "__main__":
    gallery()
    glossary()
