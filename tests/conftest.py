import gc
import os

# The workers fill the cores, and threads that wait for work would only spin.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings
from support import Project, needs_heyoka

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fuzz", settings.get_profile("seeded"), derandomize=False, max_examples=6_000
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    long = ("test_presentation.py", "test_workflow.py", "test_interruptions.py", "test_package.py")
    items.sort(key=lambda item: item.path.name not in long)


def pytest_collection_finish():
    """Looking for garbage among the libraries' objects would slow every test."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "étude de São Paulo's")


@pytest.fixture(params=[pytest.param("taylor", marks=needs_heyoka), "lsoda"])
def engine(request):
    return request.param
