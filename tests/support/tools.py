"""Outside tools that tests call directly."""

import os
import re
import shutil
import subprocess

import pytest

from neuroloom.sim.standalone.run import verilator_environment


def needs(*tools):
    """Skip without the tools, except in CI, which installs them and must not skip silently."""
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(
        bool(missing) and not os.environ.get("CI"), reason=f"needs {', '.join(missing)}"
    )


needs_icarus = needs("iverilog")


def lint(folder, verilog):
    """All of Verilator's warnings, for a file that is named for its module."""
    name = re.search(r"(?m)^module (\w+)", verilog)[1] + ".v"
    (folder / name).write_text(verilog)
    environment = os.environ | verilator_environment()
    command = ["verilator_bin", "--lint-only", "-Wall", "--quiet", name]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert bool(done.returncode) == bool(done.stderr)
    return done.stderr


def run_icarus(folder, *sources):
    """What Verilog-2005 sources print."""
    (folder / "all.v").write_text("\n".join(sources))
    subprocess.run(["iverilog", "-g2005", "-o", "all.vvp", "all.v"], cwd=folder, check=True)
    return subprocess.check_output(["vvp", "-n", "all.vvp"], cwd=folder, text=True)
