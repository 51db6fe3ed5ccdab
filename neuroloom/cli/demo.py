"""`neuroloom demo`."""

from pathlib import Path
from shlex import quote

from .frame import Outcome, table
from .hardware import describe_build
from .options import FolderOutput, Force


def demo(output: FolderOutput = Path("neuroloom-demo"), force: Force = False) -> Outcome:
    """Run the whole flow on bundled handwritten digits."""
    from ..demo.digits import run_demo

    done = run_demo(output, force=force)
    score, evidence = done.held_out, done.simulation
    build, data = quote(str(done.build.folder)), quote(str(done.data))
    steps: list[tuple[object, ...]] = [
        (f"  neuroloom live {build} --virtual", "draw a digit for the simulated board"),
        (f"  neuroloom live {build} {data} --virtual", "stream the held-out digits to it"),
        (f"  neuroloom flash {build}", "load an iCEBreaker, then leave out --virtual"),
        ("  neuroloom train logic YOUR.csv -o model", "start on your own data"),
    ]
    lines = [
        "",
        f"Held-out accuracy {score.accuracy:.1%} on {score.samples} digits",
        f"Verilog in {done.verilog}",
        *evidence.messages,
        f"Simulation with {evidence.simulator}: {evidence.mismatches} mismatches in "
        f"{evidence.samples} samples",
        describe_build(done.build),
        "",
        "Next (after `make demo`, first run: . .venv/bin/activate)",
        table(steps),
    ]
    facts = {"accuracy": score.accuracy, "samples": score.samples, "verilog": str(done.verilog)}
    facts |= {"model": str(done.model), "mismatches": evidence.mismatches}
    return Outcome(done.build.summary() | facts, "\n".join(lines), evidence.mismatches > 0)
