"""From labelled data to a model: what the trainers of all kinds share.

`trainer.py` makes a `Task` of the data, hands it to a kind's ``fit``, and scores the result on
held-out rows. `inputs/` and `validation/` serve the task, and the other packages serve the kinds.
"""

from .task import Task, Trained
from .trainer import trainer_for

__all__ = [
    "Task",
    "Trained",
    "train_autoassociator",
    "train_cascade",
    "train_cnn",
    "train_dsnn",
    "train_hopfield",
    "train_logic",
    "train_mlp",
    "train_mrl",
    "train_nnc",
    "train_rules",
    "trainer_for",
]

train_autoassociator = trainer_for("autoassociator")
train_cascade = trainer_for("cascade")
train_cnn = trainer_for("cnn")
train_dsnn = trainer_for("dsnn")
train_hopfield = trainer_for("hopfield")
train_logic = trainer_for("logic")
train_mlp = trainer_for("mlp")
train_mrl = trainer_for("mrl")
train_nnc = trainer_for("nnc")
train_rules = trainer_for("rules")
