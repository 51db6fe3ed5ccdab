"""Trains one torchlogix network for a fixed CPU time. It runs in the peer's own environment.

Arguments: an .npz of bits and labels, the setting as JSON, the seconds, and the .npz to write.
"""

import json
import math
import sys
import time
from unittest.mock import Mock

import numpy as np
import torch

# Its exporter needs Python 3.12 to be parsed at all, and training does not use it.
sys.modules["torchlogix.circuit"] = Mock()
from torchlogix.layers import GroupSum, LogicDense  # noqa: E402

_BATCH, _CLASSES = 128, 10


def layers_for(bits: int, setting: dict) -> list[LogicDense]:
    sizes, layers = [bits, *setting["tables"]], []
    for before, tables, candidates in zip(sizes, sizes[1:], setting["candidates"], strict=False):
        wiring = {"connections": "learnable", "connections_kwargs": {"num_candidates": candidates}}
        layers.append(
            LogicDense(
                before,
                tables,
                lut_rank=setting["pins"],
                parametrization=setting["form"],
                parametrization_kwargs={"weight_init": setting["start"]},
                **(wiring if candidates else {}),
            )
        )
    return layers


def train(model, bits, labels, rate: float, seconds: float) -> int:
    optimiser, start, steps = torch.optim.Adam(model.parameters(), rate), time.process_time(), 0
    while (done := (time.process_time() - start) / seconds) < 1:
        optimiser.param_groups[0]["lr"] = rate * (1 + math.cos(math.pi * done)) / 2
        rows = torch.randint(len(bits), (_BATCH,))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(model(bits[rows].float()), labels[rows]).backward()
        optimiser.step()
        steps += 1
    return steps


def main(data_path: str, setting_text: str, seconds: str, output: str) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    data, setting = dict(np.load(data_path)), json.loads(setting_text)
    bits, labels = torch.from_numpy(data["bits"]), torch.from_numpy(data["labels"])
    layers = layers_for(bits.shape[1], setting)
    model = torch.nn.Sequential(*layers, GroupSum(k=_CLASSES, tau=setting["tau"]))
    found = {"steps": train(model, bits, labels, setting["rate"], float(seconds))}
    with torch.no_grad():
        parts = torch.from_numpy(data["unseen"]).float().split(500)
        found["answers"] = torch.cat([model.eval()(batch).argmax(dim=1) for batch in parts]).numpy()
    np.savez(output, **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
