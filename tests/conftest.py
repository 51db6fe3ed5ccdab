import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which are not part of the project."""
    folder = os.environ.get("NEUROLOOM_DATA")
    if not folder:
        pytest.skip("set NEUROLOOM_DATA to the folder that holds uci/, mnist/ and the others")
    return Path(folder).resolve()
