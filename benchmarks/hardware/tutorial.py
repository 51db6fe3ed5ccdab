"""Runs the tutorial, so that the output on its page is real."""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ..pages import marked_tables
from ..workspace import ROOT

_PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def outputs() -> dict[str, str]:
    """Of each `sh` block, without the passing progress that a terminal would have redrawn."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = []
    with TemporaryDirectory() as folder:
        for language, text in re.findall(r"^```(sh|python)\n(.*?)^```", _PAGE, re.M | re.S):
            done = subprocess.run(
                ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text],
                cwd=folder,
                env=os.environ | {"PATH": path},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                check=True,
            )
            if language == "sh":
                printed.append(re.sub(r"(?m)^  \S.*\n", "", done.stdout))
    return dict(zip(marked_tables(_PAGE), printed, strict=True))
