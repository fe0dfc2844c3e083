import pytest


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    """Runs and trial folders go under the working directory."""
    monkeypatch.chdir(tmp_path)
