"""The command line, as a user's script runs it.

Each command has a process of its own. Starting Python and importing the libraries would take most
of its time, so it is forked from a server that has done both.
"""

import gc
import json
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(
    [
        *("pytest", "pydantic", "sklearn.cluster", "sklearn.ensemble"),
        *("neuroloom.cli", "neuroloom.flow.building", "neuroloom.flow.simulation"),
    ]
)


def _main(arguments, cwd, environment, outputs):
    from neuroloom.cli import main

    gc.freeze()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.argv = ["neuroloom", *arguments]
    main()


def _forked(arguments, cwd):
    with TemporaryDirectory() as scratch:
        outputs = Path(scratch) / "stdout", Path(scratch) / "stderr"
        request = arguments, Path(cwd).absolute(), dict(os.environ), outputs
        process = _FORK_SERVER.Process(target=_main, args=request)
        process.start()
        process.join()
        printed = (path.read_text() for path in outputs)
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def run(*arguments, cwd=".", new_interpreter=False, **options):
    """Any of the ``options`` of `subprocess.run` needs a new interpreter too."""
    arguments = list(map(str, arguments))
    if new_interpreter or options:
        command = [sys.executable, "-P", "-m", "neuroloom", *arguments]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)
    else:
        done = _forked(arguments, cwd)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def neuroloom(*arguments, status=0, **options):
    """The one JSON object that the command prints."""
    done = run(*arguments, "--json", **options)
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, status=2, **options):
    return neuroloom(*arguments, status=status, **options)["error"]
