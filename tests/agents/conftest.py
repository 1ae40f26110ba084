import sys

import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("sb3_contrib")
torch.set_num_threads(1)


@pytest.fixture
def network():
    """Small and untrained, so that its choices are arbitrary."""
    from vrpsd_agents import AttentionNetwork

    with torch.random.fork_rng():
        torch.manual_seed(0)
        return AttentionNetwork(width=16, layers=1, heads=2)


@pytest.fixture(autouse=True)
def no_old_gym(monkeypatch):
    """On saving, Stable-Baselines3 would take the folder `tests/gym` for OpenAI's package."""
    monkeypatch.setitem(sys.modules, "gym", None)
