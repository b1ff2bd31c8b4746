import os

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
# Should a test reach boto3 unawares, it must not ask the network for credentials.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and os.environ.get("MRPF_SLOW_TESTS") != "1":
        pytest.skip("takes minutes; set MRPF_SLOW_TESTS=1")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder with an awkward name."""
    folder = tmp_path / 'it\'s "粒子" #1, $HOME *'
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder
