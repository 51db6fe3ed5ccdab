"""Guesses the code page of text that is not UTF-8."""

import re
from collections.abc import Sequence
from contextlib import suppress

_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, *(f"cp{n}" for n in (1250, 1251, 1256, 1253, 1254, 1255, 1257))]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[\x40-\x7e]{0,30}[\x80-\xff][\x40-\xff]*")
_WESTERN_SIGNS = "À-ÖØ-öø-ÿ°±µ²³€£§×\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u2026"
_NOT_WESTERN = re.compile(rf"[^\0-\x7f{_WESTERN_SIGNS}]|[^\0-\x7f]{{3}}|^[À-ÿ]{{2}}$")


def guess_code_page(content: bytes, known_names: Sequence[str]) -> str | None:
    """The code page in which most of ``known_names`` appear, or else the likeliest."""
    text = content.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", text)) > text.count("\ufffd"):
        return None  # UTF-8 with a damaged or foreign row, which no one code page reads
    fitting = [name for name in _CODE_PAGES if _decodes(content, name)]
    foreign = [name for name in known_names if not name.isascii()]
    found = {page: sum(n in content.decode(page) for n in foreign) for page in fitting if foreign}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(content)))[:2000]
    # A detector needs sentences. A table has a few words, and most often Western ones.
    if _WESTERN in fitting and not any(_NOT_WESTERN.search(w.decode(_WESTERN)) for w in words):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words * 8), cp_isolation=fitting).best() if fitting else None
    return best.encoding if best else next(iter(fitting), None)


def _decodes(content: bytes, code_page: str) -> bool:
    with suppress(UnicodeError):
        return bool(content.decode(code_page))
    return False
