"""One self-contained page about a build."""

import base64
import re
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from ..boards.catalogue.chips import Chip
from ..hdl import Core
from ..hdl.tuned.headings import WAITING
from ..model import Model
from ..reference.plural import plural
from .diagram import stages
from .fonts import NO_FONT, legible
from .parameters import parameter_pictures
from .results import draw_confusion

_CHECKS = (
    "rtl simulation",
    "netlist simulation",
    "bitstream simulation",
    "virtual board",
    "physical board",
)
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 900px; margin: 0 auto;
  padding: 8px 20px 40px; overflow-wrap: anywhere; }
h2 { margin: 28px 0 8px; font-size: 18px; border-bottom: 1px solid #d5d9e0; }
th, td { text-align: left; padding: 2px 22px 2px 0; overflow-wrap: normal; }
.scroll { overflow-x: auto; margin: 0; }
img { max-width: 100%; display: block; }
@media (max-width: 600px) { body { padding: 8px 12px 40px; font-size: 14px; }
  th, td { padding-right: 10px; } ol { margin-left: 10px; } }
meter { width: min(180px, 22vw); }
.bad { color: #b3261e; font-weight: 600; } .quiet { color: #555e6e; }
ol { display: flex; flex-wrap: wrap; gap: 10px 24px; list-style: none; padding: 0; }
li { border: 1px solid #8a93a3; border-radius: 6px; padding: 6px 10px; position: relative;
  max-width: 170px; background: #f4f5f7; } li small { display: block; }
li + li::before { content: "→"; position: absolute; left: -20px; top: 35%; }
"""


class _Markup(str):
    """Text that is already HTML. All other text is escaped."""


def report_page(model: Model, core: Core, chip: Chip, record: Mapping[str, Any]) -> str:
    """``record`` holds the fields of the build's `Record`."""
    model, stand_ins = legible(model)
    sections = {
        "Accuracy": _accuracy(model),
        "Parameters": _images(parameter_pictures(model)),
        "Names in the pictures": _legend(stand_ins),
        "Pipeline": _diagram(core),
        f"Use of the {chip.name}": _use(chip, record) + _spending(core, chip, record),
        "Timing": _timing(record),
        "Checks against the golden model": '<div id="checks"></div>',
    }
    body = "".join(f"<h2>{escape(name)}</h2>{html}\n" for name, html in sections.items() if html)
    title = escape(f"{model.network.kind} on {record['board']}")
    return with_checks(
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Neuroloom: {title}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>Neuroloom: {title}</h1><p>{escape(model.network.describe())}</p>\n"
        f"{body}</body></html>\n",
        {},
    )


def with_checks(page: str, checks: Mapping[str, Mapping[str, int]]) -> str:
    """The page, with ``checks`` in place of its table of checks."""
    rows: list[tuple[object, ...]] = []
    for kind in _CHECKS:
        ran = [(name, _outcome(checks[name])) for name in checks if name.startswith(kind)]
        rows += ran or [(kind, _Markup('<span class="quiet">not run</span>'))]
    note = "<p class='quiet'>Running <b>sim</b> or <b>live</b> on this folder adds to these.</p>"
    block = f'<div id="checks">{_table(rows)}{note}</div>'
    return re.sub(r'<div id="checks">.*?</div>', lambda _: block, page, flags=re.DOTALL)


def _outcome(counts: Mapping[str, int]) -> str:
    text = f"{counts.get('mismatches', 0):,} mismatches in {counts.get('samples', 0):,} samples"
    return _Markup(f'<span class="bad">{text}</span>') if counts.get("mismatches") else text


def _accuracy(model: Model) -> str:
    facts, drawn = model.training, dict[str, bytes]()
    rows: list[tuple[object, ...]] = []
    for key, name in (
        ("train", "training"),
        ("calibration", "calibration"),
        ("valid", "validation"),
        ("held_out", "held-out"),
    ):
        if key == "held_out" and facts.get("valid_accuracy") == facts.get("held_out_accuracy"):
            continue
        fixed = facts.get(f"{key}_mean_accuracy", facts.get(f"{key}_accuracy"))
        if isinstance(fixed, float):
            before = facts.get(f"{key}_float_accuracy")
            in_float = f"{before:.2%}" if isinstance(before, float) else "no float form"
            rows.insert(0, (name, facts.get(f"{key}_samples"), in_float, f"{fixed:.2%}"))
            matrix = facts.get(f"{key}_confusion")
            if isinstance(matrix, list) and len(matrix) == len(model.classes):
                draw_confusion(drawn, f"Answers on the {name} data", matrix, model.classes)
    if isinstance(majority := facts.get("majority_baseline"), float):
        rows.insert(1, ("always the commonest class", "", "", f"{majority:.2%}"))
    if "float_agreement" in facts and not rows:
        rows.append(("agreement with float", "", "", f"{facts['float_agreement']:.2%}"))
    if not rows:
        return ""
    html = _table(rows, ("Data", "Samples", "Float", "Fixed point")) + _split(facts)
    if "saturations" in facts:
        html += f"<p>{escape(str(facts['saturations']))} values saturated during calibration.</p>"
    return html + _images(drawn)


def _split(facts: Mapping[str, Any]) -> str:
    """How the held-out samples were chosen, or why there are none."""
    if "nothing_held_out" in facts:
        return f"<p>Nothing was held out: {escape(str(facts['nothing_held_out']))}.</p>"
    if "held_out_split" not in facts:
        return ""
    text = f"The split: {facts['held_out_split']}."
    if "held_out_mean_accuracy" in facts:
        bound = facts["held_out_accuracy"]
        text += f" Runs differ, so the figure to rely on is the lower bound, {bound:.2%}."
    return f"<p>{escape(text)}</p>"


def _legend(stand_ins: Mapping[str, str]) -> str:
    if not stand_ins:
        return ""
    return f"<p>{NO_FONT.capitalize()}.</p>{_table(stand_ins.items(), ('Shown as', 'Name'))}"


def _diagram(core: Core) -> str:
    boxes = (f"<b>{escape(name)}</b><small>{escape(line)}</small>" for name, line in stages(core))
    return "<ol>" + "".join(f"<li>{box}</li>" for box in boxes) + "</ol>"


def _use(chip: Chip, record: Mapping[str, Any]) -> str:
    needs = (
        ("logic cells", "cells", chip.cells),
        ("LUTs", "luts", chip.cells),
        ("flip-flops", "ffs", chip.cells),
        ("block RAMs", "brams", chip.brams),
        ("DSP blocks", "dsps", chip.dsps),
        ("SPRAMs", "sprams", chip.sprams),
    )
    return _table(
        (name, f"{record[key]:,} of {most:,}", _meter(record[key], most))
        for name, key, most in needs
        if most
    )


def _spending(core: Core, chip: Chip, record: Mapping[str, Any]) -> str:
    if core.tuned is None:
        return ""
    spent = core.tuned.spending()
    if chip.family != "ice40":  # only there does a flip-flop on its own take up a LUT's cell
        spent.pop(WAITING.title, None)
    whole = record["cells" if chip.family == "ice40" else "luts"]
    spent["The rest: the sample's register and the link"] = max(0, whole - sum(spent.values()))
    rows = ((title, f"{cells:,}", _meter(cells, whole)) for title, cells in spent.items())
    return "<p>How the cells are spent, by the estimate before synthesis:</p>" + _table(rows)


def _meter(value: int, most: int) -> _Markup:
    return _Markup(f'<meter value="{value}" max="{most}"></meter>')


def describe_clock(record: Mapping[str, Any]) -> str:
    tolerance = f" ±{record['clock_tolerance']:.0%}" if record["clock_tolerance"] else ""
    text = f"{record['clock_mhz']:g} MHz{tolerance}; nextpnr allows {record['fmax_mhz']:g}"
    return text + (f", and {record['safe_mhz']:g} is safe" if record["safe_mhz"] else "")


def describe_link(record: Mapping[str, Any]) -> str:
    first, fastest = record["baud"], max((record["baud"], *record["faster_bauds"]))
    text = f"at most {record['link_samples_per_second']:,.0f} samples/s at {fastest:,} baud"
    return text if first == fastest else f"{text}; it starts at {first:,}"


def _timing(record: Mapping[str, Any]) -> str:
    rows = [("clock", describe_clock(record))]
    for name in ("latency", "interval"):
        usual, worst = record[f"{name}_cycles"], record[f"worst_{name}_cycles"]
        text = f"{plural(usual, 'clock')}, {usual / record['clock_mhz']:.3g} µs"
        if usual != worst:
            text += f" on typical data; {worst:,} clocks at worst"
        rows.append((name, text))
    rows.append(("core", f"{record['samples_per_second']:,.0f} samples/s"))
    if utilisation := record["utilisation"]:
        rows.append(("lanes at useful work", f"{utilisation:.0%} of clocks"))
    if updates := record.get("updates_per_second"):
        rows.append(("learning", f"{updates:,.0f} updates/s"))
    return _table([*rows, ("serial link", describe_link(record))])


def _table(rows: Iterable[tuple[object, ...]], header: tuple[str, ...] = ()) -> str:
    def line(cells: tuple[object, ...], tag: str) -> str:
        texts = (cell if isinstance(cell, _Markup) else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    head, body = line(header, "th") if header else "", "".join(line(row, "td") for row in rows)
    return f'<figure class="scroll"><table>{head}{body}</table></figure>'


def _images(pictures: Mapping[str, bytes]) -> str:
    return "".join(
        f'<img alt="{name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for name, png in pictures.items()
    )
