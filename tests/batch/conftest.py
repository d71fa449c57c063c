import pytest

from eegfilt.batch.task import attempt


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dataset(monkeypatch):
    """A BIDS dataset in ds/, which is filtered without the cost of starting workers."""
    from tests.batch.datasets import write_dataset

    def in_this_process(task, items):
        return ((item, attempt(task, item)) for item in items)

    monkeypatch.setattr("eegfilt.batch.study.run_locally", in_this_process)
    write_dataset()
