"""The image files in a folder, and the classes that its subfolders name."""

import re
from collections.abc import Iterator
from pathlib import Path

from .dataset import Request

_SUFFIXES = re.compile(r"\.(png|jpe?g|bmp|tiff?|gif|p[bgp]m|webp)", re.IGNORECASE)
_LITTER = re.compile(r"\..*|__MACOSX|thumbs\.db|desktop\.ini", re.IGNORECASE | re.DOTALL)
_SPLITS = re.compile(r"train(ing)?|test(ing)?|val(id(ation)?)?", re.IGNORECASE)


def find_images(request: Request) -> tuple[list[Path], list[str] | None]:
    """In the order a person would list them: 2.png comes before 10.png."""
    root = request.path
    files = list(_walk(root, set()))
    images = [path for path in files if _SUFFIXES.fullmatch(path.suffix)]
    if not images:
        raise request.error("there are no PNG, JPEG, BMP or TIFF images in this folder")
    inside = [path for path in images if path.parent != root]
    if others := sorted(set(files).difference(inside or images)):
        request.warn(f"left out {len(others)} other file(s), such as {others[0].name}")
    if not inside:
        return images, None
    places = [path.relative_to(root).parts for path in inside]
    if (nested := next((parts for parts in places if len(parts) > 2), None)) is not None:
        if _SPLITS.fullmatch(nested[0]):
            raise request.error(f"it holds whole data sets; give one, such as {root / nested[0]}")
        request.warn(f"the images in {Path(*nested[:2])} are taken as class {nested[0]!r}")
    return inside, [parts[0] for parts in places]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Follows links, once each, and does not pass over a folder that cannot be read."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=_natural):
        if _LITTER.fullmatch(path.name):
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def _natural(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name), path.name
