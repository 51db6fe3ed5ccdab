"""The columns that the user names: --label, --group, --ignore and --keep."""

from collections.abc import Sequence

from ..dataset import Request
from ..grid import Grid
from ..labels import abridged


def stated_column(
    grid: Grid, columns: list[int], wanted: str | None, flag: str, request: Request
) -> list[int]:
    """The column that ``flag`` names, or none if the flag is not given."""
    if wanted is None:
        return []
    if (found := _find(grid, columns, str(wanted))) is not None:
        return [found]
    header = f" ({abridged(grid.names, 12)})" if grid.names else ""
    raise request.error(
        f"no single column is named {str(wanted)!r}; give {flag} a name from the header{header}, a "
        f"number from 1 to {grid.width}, first or last"
    )


def stated_columns(
    grid: Grid, columns: list[int], wanted: Sequence[str], flag: str, request: Request
) -> set[int]:
    """A name may hold commas, so each entry is tried whole before it is taken as a list."""
    found = set()
    for entry in wanted:
        if entry == "all" and _find(grid, columns, entry) is None:
            return set(columns)
        parts = [entry] if _find(grid, columns, entry) is not None else entry.split(",")
        for part in filter(None, map(str.strip, parts)):
            # What training left out, a later file need not have.
            if request.expect is None or _find(grid, columns, part) is not None:
                found.update(stated_column(grid, columns, part, flag, request))
    return found


def _find(grid: Grid, columns: list[int], wanted: str) -> int | None:
    exact = grid.names or []
    for names, name in ((exact, wanted), ([n.casefold() for n in exact], wanted.casefold())):
        if name and names.count(name) == 1:
            return names.index(name)
    if wanted.isascii() and wanted.isdecimal() and len(wanted) < 10:
        return int(wanted) - 1 if 1 <= int(wanted) <= grid.width else None
    return {"first": columns[0], "last": columns[-1], "-1": columns[-1]}.get(wanted)
