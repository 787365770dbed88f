import pytest
from hypothesis import HealthCheck, settings
from support import Project, needs_heyoka

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fuzz", settings.get_profile("seeded"), derandomize=False, max_examples=20_000
)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "étude de São Paulo's")


@pytest.fixture(params=[pytest.param("taylor", marks=needs_heyoka), "lsoda"])
def engine(request):
    return request.param
