"""A whole kind in one file: it compares the most telling feature with a threshold."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from amaranth import Module
from amaranth.lib.wiring import In, Out

from neuroloom.estimators import Classifier
from neuroloom.hdl.component import Component
from neuroloom.hdl.core import PipelineCore
from neuroloom.kinds import Flag, Kind, kind_options, register
from neuroloom.reference import Field, Format, Layout, Network
from neuroloom.report.parameters import draw_rows
from neuroloom.training import trainer_for
from neuroloom.training.inputs.encoding import filling

BYTE = Format(8)


@dataclass(frozen=True, kw_only=True)
class Stump(Network):
    kind: ClassVar[str] = "stump"

    features: int
    feature: int
    threshold: int

    @property
    def sample_layout(self):
        return Layout((Field("features", BYTE, "the sample", self.features),))

    @property
    def result_layout(self):
        return Layout((Field("class_index", Format(1), "1 from the threshold up"),))

    @property
    def work(self):
        return self.features

    def describe(self):
        return f"Stump: feature {self.feature + 1} against {self.threshold}"

    def compute(self, sample):
        return {"class_index": sample["features"][:, self.feature] >= self.threshold}


class Comparison(Component):
    """Compares one feature with the threshold."""

    depth = 1

    def __init__(self, stump):
        self._stump = stump
        super().__init__({"sample": In(8 * stump.features), "result": Out(1)})

    def elaborate(self, platform):
        m, chosen = Module(), self.sample.word_select(self._stump.feature, 8)
        m.d.sync += self.result.eq(chosen >= self._stump.threshold)
        return m


class StumpCore(PipelineCore):
    def __init__(self, network, *, goal):
        super().__init__(network, goal=goal)
        self.attach(Comparison(network))


@kind_options
class StumpOptions:
    """One comparison tells two classes apart."""

    step: Annotated[int, Flag("Try every Nth threshold.", "N")] = 4


@register
class StumpKind(Kind):
    name = "stump"
    network, pipeline, options = Stump, StumpCore, StumpOptions

    def fit(self, task, options):
        scaling = filling(task.values, BYTE.high, pictures=task.of_pictures)
        rows, thresholds = scaling.apply(task.values)[0], np.arange(0, 256, options.step)
        right = ((rows[:, :, None] >= thresholds) == task.labels[:, None, None]).sum(axis=0)
        feature, place = np.unravel_index(right.argmax(), right.shape)
        stump = Stump(
            features=rows.shape[1], feature=int(feature), threshold=int(thresholds[place])
        )
        return task.trained(stump, scaling)

    def stages(self, network, plan):
        return [("The stump", "one comparison")]

    def draw_parameters(self, into, model):
        chosen = np.eye(model.network.features)[[model.network.feature]]
        draw_rows(into, "stump", "The feature that is read", chosen, [""], None)


@kind_options
class StumpClassifier(Classifier, StumpOptions):
    pass


train_stump = trainer_for("stump")
