"""A file's bytes within the limits, and those bytes as text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from io import BufferedIOBase, BytesIO
from pathlib import Path
from zipfile import ZipFile

from ..reference import InputError
from .dataset import Request

MAX_BYTES = 512 << 20
"""On disk and unpacked. MNIST as a table is a fifth of this."""
MAX_VALUES = 150_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1256, 1253, 1254, 1255, 1257, 932, 936, 949)]
_CHUNK = 1 << 20


def read_bytes(path: Path) -> bytes:
    """The contents, unpacked if they are gzipped."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            content = b"".join(_limited(path, file))
        if not content.startswith(b"\x1f\x8b"):
            return content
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
        if size > MAX_BYTES:
            raise too_large(path)
        yield chunk


def check_archive(path: Path, archive: ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise too_large(path)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MAX_BYTES >> 20} MiB (unpacked) or {MAX_VALUES:,} values; "
        "use a part of it"
    )


def decode(content: bytes, request: Request) -> str:
    """By the byte-order mark, by --encoding, or as UTF-8. A code page is never guessed blindly."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or request.options.encoding or _unmarked(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise request.error(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeError as error:
        text = _by_known_names(content, request) if encoding == "utf-8" else ""
        if not text and b"\0" not in content[:4096]:
            row = len(re.findall(rb"\r\n?|\n", content[: getattr(error, "start", 0)])) + 1
            raise request.error(
                f"the text is not {encoding}; name its code page with --encoding, such as cp1252 "
                "(Western), cp1251 (Cyrillic) or cp1256 (Arabic)",
                row=row,
            ) from None
        text = text or "\0"
    if "\0" in text[:4096]:
        raise request.error(
            "this is not a table, an .xlsx, an .npz, an IDX file or a PNG, JPEG, BMP or TIFF "
            "image: it has NUL bytes; save it in one of those formats"
        )
    return text.rstrip("\x1a")


def _unmarked(content: bytes) -> str:
    start = content[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > len(start) / 4 > start.count(0) - high_bytes.count(0):
            return encoding
    return "utf-8"


def _by_known_names(content: bytes, request: Request) -> str:
    """The text in the code page in which a model's own class or column names appear, if any."""
    schema = request.expect
    names = [*request.classes, *((schema.feature_names or ()) if schema else ())]
    foreign = [name for name in names if not name.isascii()]
    best, most = "", 0
    for code_page in _CODE_PAGES if foreign else ():
        text = content.decode(code_page, errors="replace")
        if "\ufffd" not in text and (found := sum(name in text for name in foreign)) > most:
            best, most = text, found
    return best
