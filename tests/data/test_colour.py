import numpy as np
import pytest
from PIL import Image

import neuroloom as nl
from neuroloom.report import pictures

# Equally light, so that nothing of them is left in grey.
INKS = {"teal": (0, 150, 150), "rust": (220, 65, 10)}


def save(folder, *, by_colour, seed=0):
    """A bar in one of two inks, which lies or stands. The class is one of those, and not both."""
    rng = np.random.default_rng(seed)
    for number in range(40):
        ink, stands = rng.choice(list(INKS)), rng.integers(2)
        picture = np.full((16, 16, 3), 255, np.uint8)
        picture[(top := rng.integers(3, 9)) : top + 4, 2:14] = INKS[ink]
        path = folder / (ink if by_colour else ["lies", "stands"][stands]) / f"{number}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(picture.swapaxes(0, 1) if stands else picture).save(path)
    return folder


@pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")
@pytest.mark.parametrize("kind", ["mlp", "nnc", "rules", "hopfield", "autoassociator"])
def test_colour_is_kept_where_it_tells_the_classes_apart(tmp_path, kind):
    data = nl.read_dataset(save(tmp_path / "train", by_colour=True))
    assert (data.schema.channels, data.schema.features) == (3, 768)
    options = {"epochs": 60} if kind == "mlp" else {"hidden": 4} if kind[0] == "a" else {}
    nl.save_model(getattr(nl, f"train_{kind}")(data, hold_out=False, **options), tmp_path / "m")
    model = nl.load_model(tmp_path / "m")
    test = model.read(save(tmp_path / "test", by_colour=True, seed=1), labelled=True)
    assert model.evaluate(test.samples, test.labels).accuracy >= 0.85
    assert "confusion" in pictures(model, test)


def test_a_kind_that_binarises_says_that_it_loses_colour(tmp_path):
    with pytest.warns(nl.NeuroloomWarning, match="made in grey"):
        nl.train_hopfield(
            nl.read_dataset(save(tmp_path, by_colour=True)),
            frame=16,
            patterns="all",
            hold_out=False,
        )


def test_otherwise_pictures_are_said_to_become_grey(tmp_path):
    with pytest.warns(nl.NeuroloomWarning, match="become grey"):
        assert nl.read_dataset(save(tmp_path, by_colour=False)).schema.features == 256
    assert nl.read_dataset(tmp_path, options=nl.ReadOptions(colour=True)).schema.features == 768


def test_an_array_of_colour_pictures_is_read_as_their_files_are(tmp_path):
    files = nl.read_dataset(save(tmp_path / "files", by_colour=True))
    np.savez(tmp_path / "a.npz", images=files.samples.reshape(-1, 16, 16, 3), labels=files.labels)
    assert nl.read_dataset(tmp_path / "a.npz").schema == files.schema
