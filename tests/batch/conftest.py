import pytest

from eegfilt.batch.task import attempt


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_workers(monkeypatch):
    """Spare the cost of starting workers, each of which imports its libraries anew."""

    def in_this_process(task, items):
        return ((item, attempt(task, item)) for item in items)

    monkeypatch.setattr("eegfilt.batch.study.run_locally", in_this_process)


@pytest.fixture
def dataset(without_workers):
    """A BIDS dataset in ds/."""
    from tests.batch.datasets import write_dataset

    write_dataset()
