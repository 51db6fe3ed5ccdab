"""The image files in a folder, and the classes that its subfolders or their own names give."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import FileIO
from pathlib import Path
from typing import IO

from ..dataset import Request

_IMAGE_NAME = re.compile(r".*\.(png|jpe?g|bmp|tiff?|gif|p[bgp]m|webp)", re.IGNORECASE | re.DOTALL)
_LITTER = re.compile(r"\..*|__MACOSX|thumbs\.db|desktop\.ini", re.IGNORECASE | re.DOTALL)
_SPLITS = re.compile(r"train(ing)?|test(ing)?|val(id(ation)?)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(.+?)[ _.-]*\(?\d+\)?", re.DOTALL)


@dataclass(frozen=True)
class Picture:
    """A file in a folder or an archive."""

    parts: tuple[str, ...]
    """Its path from there."""
    open: Callable[[], IO[bytes]]

    @property
    def name(self) -> str:
        return self.parts[-1]


def is_image_name(name: str) -> bool:
    return _IMAGE_NAME.fullmatch(name) is not None


def is_litter(name: str) -> bool:
    return _LITTER.fullmatch(name) is not None


def files_in(root: Path) -> list[Picture]:
    paths = _walk(root, set())
    return [Picture(path.relative_to(root).parts, partial(FileIO, path)) for path in paths]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Follows links, once each, and does not pass over a folder that cannot be read."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if is_litter(path.name):
            continue
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def images_among(files: list[Picture], request: Request) -> list[Picture]:
    """In the order a person would list them: 2.png comes before 10.png."""
    files = sorted(files, key=lambda file: [_natural(part) for part in file.parts])
    images = [file for file in files if is_image_name(file.name)]
    if not images:
        raise request.error("there are no PNG, JPEG, BMP or TIFF images in this folder")
    if request.options.labels is None:
        images = [image for image in images if len(image.parts) > 1] or images
    label_file = Path(request.options.labels or "").name
    if others := {file.parts for file in files} - {i.parts for i in images} - {(label_file,)}:
        request.warn(f"left out {len(others)} other file(s), such as {min(others)[-1]}")
    return images


def labels_by_folder(images: list[Picture], request: Request) -> list[str] | None:
    if len(images[0].parts) == 1:
        return None
    if nested := next((image.parts for image in images if len(image.parts) > 2), None):
        if _SPLITS.fullmatch(nested[0]):
            example = request.path / nested[0]
            raise request.error(f"it holds whole data sets; give one, such as {example}")
        request.warn(f"the images in {Path(*nested[:2])} are taken as class {nested[0]!r}")
    return [image.parts[0] for image in images]


def labels_by_name(images: list[Picture], request: Request) -> list[str]:
    """The start of each name: cat in cat.12.jpg and cat12.png, or 7 in 7_shot3.png."""
    stems = [image.name.rpartition(".")[0] or image.name for image in images]
    numbered = [_NUMBERED.fullmatch(stem) for stem in stems]
    starts = [re.split(r"(?<=.)[ _.-]", stem)[0] for stem in stems]
    whole = [match[1] if match else stem for match, stem in zip(numbered, stems, strict=True)]
    if all(start == stem and start[0].isalpha() for start, stem in zip(starts, stems, strict=True)):
        return whole
    if request.classes:
        return max(starts, whole, key=lambda labels: sum(n in request.classes for n in labels))
    # In great_dane_1.jpg and great_pyrenees_1.jpg, the first word is not all of the class.
    repeats = len(set(whole)) <= len(stems) / 2 and all(numbered)
    by_words = all(re.fullmatch(r"[^\d]+", label) for label in whole)
    if repeats and by_words and len(set(whole)) > len(set(starts)):
        if len(set(starts)) == 1:
            return whole
        longer = next(label for label in whole if label not in starts)
        request.warn(f"a label is a name's first word, so {longer!r} is no class of its own")
    return starts


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name
