"""Fills in the C header of a build."""

import textwrap
from importlib.resources import files
from string import Template

from ..boards.host import Target
from ..model import Model
from ..model.model import REJECT
from ..preprocess.base import UNCHANGED
from ..reference import Amaxnet, Layout
from .literals import array, integer_type, number, string
from .stages import encoding, preparation, remaining_scaling, scaling_tables

_EXACT_IN_A_DOUBLE = 2**53 - 1


def c_header(model: Model, target: Target, *, top: str, baud: int) -> str:
    """Text from the user, such as a class's name, appears only in escaped string literals."""
    schema = model.schema
    step = model.preprocess.c_function(schema) if model.preprocess else UNCHANGED
    raw = step is not None
    inputs = schema.column_count if raw else model.network.feature_count
    names = (schema.column_names if raw else None) or ()
    tables = [
        array(f"char *const {top}_{name}", map(string, texts), one_a_line=True)
        for name, texts in (("classes", model.classes), ("input_names", names))
        if texts
    ]
    template = files(__package__).joinpath("template.h").read_text(encoding="utf-8")
    return Template(template).substitute(
        top=top,
        TOP=top.upper(),
        takes=textwrap.fill(_what_it_takes(model, raw=raw), 96, subsequent_indent=" * "),
        inputs=inputs,
        takes_raw=int(raw),
        classes=len(model.classes),
        baud=baud,
        sample_bytes=target.sample_size,
        result_bytes=target.result_layout.size,
        design=", ".join(f"0x{byte:02x}" for byte in target.design),
        tag=", ".join(f"0x{byte:02x}" for byte in target.tag),
        names="".join(tables),
        members=_members(target.result_layout),
        unpacking=_unpacking(target.result_layout, top),
        label=_label(model, target.result_layout, top),
        stages=encoding(schema if raw else None, top)
        + preparation(step or UNCHANGED, model.scaling, top),
        scaling=scaling_tables(remaining_scaling(model.scaling), top),
        fields=_sample_fields(model, top),
    )


def _what_it_takes(model: Model, *, raw: bool) -> str:
    schema, step = model.schema, model.preprocess
    if step and not raw:
        return (
            "It takes the FEATURES, not the raw values: this model's preprocessing is beyond it. "
            f"Compute them as the step '{step.__struct_config__.tag}' does, whose settings are "
            f"under 'preprocess' in model.json. {step.meaning}"
        )
    if schema.image_shape:
        rows, columns = schema.image_shape
        colour = ", with red, green and blue for each" if schema.channels > 1 else ""
        ends = ""
        if schema.paper is not None and schema.ink is not None:
            ends = f" In training, the background was {schema.paper:g} and the ink {schema.ink:g}."
        return f"It takes {rows} rows of {columns} raw pixels{colour}.{ends}"
    takes = "It takes a raw value for each column that the model reads, in training order."
    if schema.columns:
        takes += " Give NAN for a missing one, and a category's place for a word."
    return takes


def _sample_fields(model: Model, top: str) -> str:
    """A selector answers with one of its inputs, so those are never rounded or saturated."""
    rows, network, scaling = [], model.network, model.scaling
    features_left = network.feature_count
    for field in network.sample_layout.fields:
        if features_left <= 0:
            break  # the fields after the features stay 0
        features_left -= field.elements
        low, high = max(scaling.low, field.format.low), min(scaling.high, field.format.high)
        if isinstance(network, Amaxnet) and field.name == "rank":
            low, high = 1, network.inputs
        exact = isinstance(network, Amaxnet) or max(-low, high) > _EXACT_IN_A_DOUBLE
        ends = number(max(low, -_EXACT_IN_A_DOUBLE)), number(min(high, _EXACT_IN_A_DOUBLE))
        rows.append(f"{{{', '.join(ends)}, {field.elements}, {field.format.bits}, {int(exact)}}}")
    return array(f"{top}_field {top}_fields", rows, one_a_line=True)


def _members(layout: Layout) -> str:
    lines = []
    for field in layout.fields:
        declared = f"{field.name}[{field.count}]" if field.count else field.name
        kind = integer_type(field.format.low, field.format.high)
        lines.append(f"    {kind} {declared}; /* {field.meaning} */")
    return "\n".join(lines)


def _unpacking(layout: Layout, top: str) -> str:
    lines = []
    for offset, field in layout.placed():
        bits, kind = field.format.bits, integer_type(field.format.low, field.format.high)
        place = f"{offset} + {bits} * i" if field.count else offset
        value = f"({kind}){top}_bits(packed, {place}, {bits}, {int(field.format.signed)})"
        if field.count:
            lines.append(f"    for (size_t i = 0; i < {field.count}; i++)")
            lines.append(f"        result->{field.name}[i] = {value};")
        else:
            lines.append(f"    result->{field.name} = {value};")
    return "\n".join(lines)


def _label(model: Model, layout: Layout, top: str) -> str:
    if not model.classes:
        return ""
    rejects = "result->reject || " if any(field.name == "reject" for field in layout.fields) else ""
    return (
        f'/* The name of the class, in UTF-8, or "{REJECT}" for a reject. */\n'
        f"static inline const char *{top}_label(const {top}_result *result) {{\n"
        f"    const size_t index = result->{layout.fields[0].name};\n"
        f'    if ({rejects}index >= {top.upper()}_CLASSES) return "{REJECT}";\n'
        f"    return {top}_classes[index];\n"
        "}\n"
    )
