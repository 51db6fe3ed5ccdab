import pytest

from neuroloom.data import ReadOptions, bundled_digits, read_dataset, sorted_classes


@pytest.fixture(scope="session")
def digits():
    return bundled_digits()


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes and reads them, for a model trained on ``like`` where that is given."""

    def read(content, *, labels="required", like=None, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        model = {"expect": like.schema, "classes": sorted_classes(like.labels)} if like else {}
        return read_dataset(path, labels=labels, options=ReadOptions(**options), **model)

    return read
