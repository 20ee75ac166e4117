"""Wide tables in which an individual has several columns: its speed and its height, or an error."""

import glob

from vlgpu.data import names
from vlgpu.data.advice import Reading
from vlgpu.data.infer.columns.survey import Survey
from vlgpu.data.infer.layouts.channels import closing_price
from vlgpu.data.recording import Context
from vlgpu.errors import listing

# By quantity and then by individual, the column.
Grid = dict[str, dict[str, int]]

# The share of the columns that must be a quantity of an individual, for the table to be a grid.
_GRID = 0.8
BESIDE_A_SERIES = names.SCORES | names.SIZES
# These are no reason to leave a column out, and get only a note.
_OTHER_MEASURES = frozenset(
    """
    pos position distance dist gap spacing headway r rho theta phi bid ask spread price return
    returns temp temperature hum humidity rh pressure flow occupancy u v xu yu vx vy dx dy ax ay
""".split()
)
# After or before another column's name, these make a column that is about that one. A lagged
# copy is not among them, since people add one to see whether it is found.
_COMPANIONS = names.SCORES | frozenset(
    """
    se sem stderr lower upper lo hi ci lci uci qc status smooth smoothed filt filtered
""".split()
)


def _grid(found: Survey, known: frozenset[str]) -> Grid:
    grid: Grid = {}
    for index in found.numeric:
        quantity, owner = names.quantity(found.table.names[index], known)
        if quantity and owner:
            grid.setdefault(quantity, {})[owner] = index
    grid = {quantity: owners for quantity, owners in grid.items() if len(owners) > 1}
    filled = len(grid) > 1 and sum(map(len, grid.values())) >= _GRID * len(found.numeric)
    return grid if filled else {}


def _only(found: Survey, quantity: str, owners: dict[str, int]) -> Reading:
    """With a pattern, where the names differ only in their owners."""
    given = found.names(list(owners.values()))
    before, _, after = given[0].partition(next(iter(owners)))
    alike = all(name.startswith(before) and name.endswith(after) for name in given)
    pattern = f"{glob.escape(before)}*{glob.escape(after)}"
    return Reading(quantity, columns=pattern if alike and "," not in given[0] else given)


def one_quantity(found: Survey, context: Context) -> dict[str, int] | None:
    """Where each individual has a column for each of several quantities: the one to test."""
    grid = _grid(found, names.QUANTITIES)
    measured = [each for each in grid if BESIDE_A_SERIES.isdisjoint(each.split())]
    if chosen := closing_price(list(grid)) or (measured[0] if len(measured) == 1 else None):
        context.notes.changed(
            "quantity-chosen", f"Of each one's {listing(grid, 8)}, {chosen} is read (--columns)."
        )
        return grid[chosen]
    if grid := grid or _grid(found, names.QUANTITIES | _OTHER_MEASURES):
        first = _only(found, *next(iter(grid.items())))
        context.notes.note(
            "several-quantities",
            f"Each individual has several columns: {listing(grid, 8)}. Each is a series;"
            f" {first.flags} chooses one, and --position joins axes.",
        )
    return None


def companions(found: Survey) -> list[int]:
    """Columns such as gdp_se, gdp_upper and gdp_smooth, where there is a column gdp."""
    spelled = {index: names.words(found.table.names[index]) for index in found.numeric}
    present = set(spelled.values())

    def is_companion(words: tuple[str, ...]) -> bool:
        if _COMPANIONS.isdisjoint(words):
            return False
        # Its number, as in lower95, may be the individual's too.
        forms = (words, words[:-1]) if words[-1].isdigit() else (words,)
        rests = (tuple(word for word in form if word not in _COMPANIONS) for form in forms)
        return any(rest in present and not "".join(rest).isdigit() for rest in rests if rest)

    return [index for index, words in spelled.items() if is_companion(words)]
