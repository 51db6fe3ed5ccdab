import numpy as np
import pytest

import neuroloom as nl
from support.data import accuracy, dataset, split_digits

TRAIN, TEST = split_digits()


@pytest.fixture(scope="module")
def grown():
    return nl.train_dsnn(TRAIN, hold_out=False)


def test_growth_beats_the_same_start_without_it(grown):
    assert (
        accuracy(grown, TEST)
        > 0.93
        > accuracy(nl.train_dsnn(TRAIN, growth=False, hold_out=False), TEST)
    )
    (first_neurons, *_), (last_neurons, *_) = np.array(grown.training["growth_curve"])[[0, -1]]
    assert last_neurons > first_neurons
    assert grown.network.layers[-1].sources.min() < 64  # an output reads an input directly


@pytest.mark.slow
def test_pruning_makes_the_hardware_smaller_and_faster(grown):
    pruned, whole = (
        nl.core_for(model, board="icebreaker", lanes=4)
        for model in (grown, nl.train_dsnn(TRAIN, pruning=False, hold_out=False))
    )
    assert pruned.timing.interval < whole.timing.interval
    assert pruned.regions[0].depth < whole.regions[0].depth


@pytest.mark.slow
def test_the_ascii_output_spells_the_class():
    model = nl.train_dsnn(TRAIN, result="ascii", hold_out=False)
    result = model.run(TRAIN.samples)
    spelled = np.array([chr(code) for code in result["code"]])
    assert (spelled == TRAIN.labels).mean() == model.training["train_accuracy"] > 0.9
    with pytest.raises(nl.InputError, match="one character"):
        nl.train_dsnn(dataset([[0], [1]], ["no", "yes"]), result="ascii")


def test_eleven_wavelets_chosen_from_200_digits_read_others_and_survive_the_file(tmp_path):
    few = TRAIN.take(slice(200))
    model = nl.train_dsnn(few, features="wavelets", result="ascii", hold_out=False)
    nl.save_model(model, tmp_path / "paper.model")
    loaded = nl.load_model(tmp_path / "paper.model")
    assert loaded.preprocess == model.preprocess
    assert loaded.network.features == 11
    assert accuracy(loaded, TEST) > 0.83
