"""What is typed into a table's page."""

import numpy as np
import pandas as pd
import pytest

import neuroloom as nl
from neuroloom.page.form import FieldError, form_of, typed_samples
from support.stored import stored
from support.tables import passengers

pytestmark = pytest.mark.filterwarnings("ignore::neuroloom.reference.NeuroloomWarning")


@pytest.fixture(scope="module")
def model():
    return nl.train_nnc(nl.read_dataset(passengers()), templates="all", hold_out=False)


@pytest.mark.parametrize(
    ("cells", "row"),
    [
        (["hold", " 41 ", "12.5", "Málaga"], ["hold", 41, 12.5, "Málaga"]),
        (["upper", "1", "12,5", "Cobh"], ["upper", 1, 12.5, "Cobh"]),
        (["upper", "1", "1.234", "Cobh"], ["upper", 1, 1.234, "Cobh"]),
        (["", "0", "", ""], [None, 0, np.nan, None]),
    ],
)
def test_a_typed_reading_is_the_row_of_a_table(model, cells, row):
    frame = pd.DataFrame([row], columns=["Deck", "Age", "Fare", "Port"])
    assert (model.encode(typed_samples(model, cells)) == model.encode(frame)).all()


def test_an_example_that_fills_the_fields_is_read_back_as_itself(model):
    typed = [typed_samples(model, cells)[0] for cells in form_of(model)["examples"]]
    assert np.array_equal(typed, model.examples)


@pytest.mark.parametrize(
    ("cells", "place", "message"),
    [
        (["attic", "1", "1", ""], 0, "Deck: 'attic' is not one of"),
        (["hold", "1e999", "1", ""], 1, "Age: '1e999' is not a number"),
        (["hold", "1", "1,234", ""], 2, "Fare: '1,234' may be 1234 or 1.234"),
        (["", " ", "", ""], 0, "every field is empty"),
    ],
)
def test_a_bad_field_is_named(model, cells, place, message):
    with pytest.raises(FieldError, match=message) as caught:
        typed_samples(model, cells)
    assert caught.value.index == place


def test_plain_numbers_can_be_typed_but_not_left_out_and_pictures_cannot():
    median = nl.amaxnet(3, 4, rank=2)
    assert median.predict(typed_samples(median, ["9", "2", "5"])) == ["5"]
    with pytest.raises(FieldError, match="x2: type a number"):
        typed_samples(median, ["9", "", "5"])
    assert form_of(stored("hopfield")[0]) is None
