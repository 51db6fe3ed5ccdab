"""The public data sets. docs/performance.md says where each comes from."""

import os
from pathlib import Path

from .workspace import WORK, locked

MNIST = "mnist/train-images-idx3-ubyte.gz", "mnist/t10k-images-idx3-ubyte.gz"
FASHION = tuple(f"/usr/share/datasets/fashion-{name}" for name in MNIST)
"""Where Debian's dataset-fashion-mnist puts it."""
OPTDIGITS = "uci/optdigits.tra", "uci/optdigits.tes"
REAL_CHEQUES, WORN_CHEQUES = (
    tuple(f"cheques/{kind}-{split}.npz" for split in ("train", "test", "valid"))
    for kind in ("real", "worn")
)
LETTERS = "letters-first.csv", "letters-last.csv"
"""The usual split of letter-recognition, which comes as one file."""
_LETTER_ROWS = dict(zip(LETTERS, (slice(16_000), slice(16_000, None)), strict=True))


def data_path(name: str) -> Path:
    folder = Path(os.environ.get("NEUROLOOM_DATA", ""))
    if not (folder / "uci").is_dir():
        raise SystemExit("this part needs data: set NEUROLOOM_DATA as docs/performance.md says")
    if name not in LETTERS:
        return folder / name
    with locked(path := WORK / "data" / name):
        if not path.exists():
            lines = (folder / "uci/letter-recognition.data").read_text().splitlines(keepends=True)
            path.write_text("".join(lines[_LETTER_ROWS[name]]))
    return path
