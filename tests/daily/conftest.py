from tests.network.conftest import parties, released, serving

__all__ = ["parties", "released", "serving"]
