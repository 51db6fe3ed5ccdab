"""A file's bytes within the limits, and those bytes as text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from pathlib import Path

from ..reference import InputError
from .code_pages import guess_code_page
from .dataset import Request

MAX_BYTES = 512 << 20
"""On disk and unpacked. MNIST as a table is a fifth of this."""
MAX_VALUES = 150_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20


def read_bytes(path: Path) -> bytes:
    """The contents, unpacked if they are gzipped."""
    check_bytes(path.stat().st_size, path)
    with path.open("rb") as file:
        return unpacked(path, b"".join(_limited(path, file)))


def unpacked(path: Path, content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        # Measured first without keeping anything, so that a huge one is refused in little memory.
        for _ in _limited(path, gzip.GzipFile(fileobj=BytesIO(content))):
            pass
        return gzip.decompress(content)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is truncated or damaged ({error}); copy it again") from None


def _limited(path: Path, file: BufferedIOBase) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        check_bytes(size, path)
        yield chunk


@contextmanager
def parsed_as(kind: str, request: Request) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        problem = f"the {kind} is truncated or damaged ({error}); save it again"
        raise request.error(problem) from None


def check_bytes(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise _too_large(path)


def check_values(count: int, request: Request) -> None:
    if count > MAX_VALUES:
        raise _too_large(request.path)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MAX_BYTES >> 20} MiB (unpacked) or {MAX_VALUES:,} values; "
        "use a part of it"
    )


def decode(content: bytes, request: Request) -> str:
    """By the byte-order mark, by --encoding, as UTF-8, or else in the likeliest code page."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    stated = marked or request.options.encoding
    encoding = stated or _unmarked(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise request.error(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeError as error:
        if b"\0" in content[:4096]:
            text = "\0"
        elif not stated and (guess := guess_code_page(content, _known_names(request))):
            text = content.decode(guess)
            example = re.search(r"[^\s,;]{0,20}[^\0-\x7f][^\s,;]{0,20}", text)
            request.warn(
                f"the text is not UTF-8, and is read as {guess}, which gives "
                f"{example[0] if example else ''!r}; if that is wrong, use --encoding"
            )
        else:
            row = len(re.findall(rb"\r\n?|\n", content[: getattr(error, "start", 0)])) + 1
            raise request.error(
                f"the text is not {encoding}; name its code page with --encoding, such as cp1252 "
                "(Western), cp1251 (Cyrillic) or cp1256 (Arabic)",
                row=row,
            ) from None
    if "\0" in text[:4096]:
        raise request.error(
            "this is not a table, an array or an image in a known format: it has NUL bytes; save "
            "it as CSV, .xlsx, Parquet, .npz or PNG"
        )
    return text.rstrip("\x1a")


def _unmarked(content: bytes) -> str:
    start = content[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > len(start) / 4 > start.count(0) - high_bytes.count(0):
            return encoding
    return "utf-8"


def _known_names(request: Request) -> list[str]:
    if (schema := request.expect) is None:
        return list(request.classes)
    categories = [category for column in schema.columns for category in column.categories]
    return [*request.classes, *(schema.column_names or ()), *categories]
