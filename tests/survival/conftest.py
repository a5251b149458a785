import contextlib

import pytest

from support.survival import OutsideBroker


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def open_broker(tmp_path):
    with contextlib.closing(OutsideBroker(tmp_path)) as broker:
        yield broker.start()
