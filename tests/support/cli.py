"""The command line, as a user's script runs it."""

import json
import subprocess
import sys


def run(*arguments, **options):
    command = [sys.executable, "-P", "-m", "neuroloom", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def neuroloom(*arguments, status=0, **options):
    """The one JSON object that the command prints."""
    done = run(*arguments, "--json", **options)
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, status=2, **options):
    return neuroloom(*arguments, status=status, **options)["error"]
