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
