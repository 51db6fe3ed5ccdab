"""Errors against rejects, over every threshold."""

from ..registry import Pictures
from ..training.validation.reject_thresholds import Outcomes
from .drawing import drawing


def draw_trade_offs(into: Pictures, curves: dict[str, Outcomes]) -> None:
    with drawing(into, "error-reject", 6, 3.8) as figure:
        axes = figure.subplots()
        for (name, curve), style in zip(curves.items(), ("-", "-", "--"), strict=False):
            percent = 100 / len(curve.wrong)
            axes.plot(percent * curve.rejects[:-1], percent * curve.errors[:-1], style, label=name)
        axes.set_xscale("symlog", linthresh=0.1)
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set(title="Errors against rejects", xlabel="rejected, %", ylabel="errors, %")
        axes.set(xlim=(0, 100), ylim=(0, None))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
        axes.legend()
