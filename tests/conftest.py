import gc
import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

# Two test processes share two cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["WANDB_MODE"] = "offline"
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")

from tests.helpers import TINY, simulate, train  # noqa: E402
from tinnitus_lightning.report.drawing import CREATOR, Drawing  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"run", "real_data"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # the libraries' objects live for good, and searching them again and again is slow


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    path = tmp_path_factory.mktemp("cache")
    os.environ["TINNITUS_CACHE"] = str(path)
    return path


@pytest.fixture(scope="session", autouse=True)
def quick_figures():
    """Figures are built and not laid out, which would take a third of the tests' time. Yields the real way."""

    def svg(self):
        self.draw()
        return f"<svg><dc:title>{CREATOR}</dc:title></svg>".encode()

    real = Drawing.svg
    with mock.patch.object(Drawing, "svg", svg):
        yield real


@pytest.fixture
def real_figures(quick_figures, monkeypatch):
    monkeypatch.setattr(Drawing, "svg", quick_figures)


@pytest.fixture(scope="session")
def real_data():
    path = Path(os.environ.get("TINNITUS_TEST_DATA", "/nonexistent"))
    if not path.is_dir():
        pytest.skip("TINNITUS_TEST_DATA does not name the folder of real recordings")
    return path


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Sixteen simulated subjects with a strong effect. Tests that change it use `own_cohort`."""
    return simulate(tmp_path_factory.mktemp("private_clinic"))


@pytest.fixture
def own_cohort(tmp_path):
    return simulate(tmp_path / "cohort")


@pytest.fixture(scope="session")
def run(cohort, tmp_path_factory):
    """A finished MECRL run of two folds."""
    return train(tmp_path_factory.mktemp("runs") / "run", *TINY, f"data.root={cohort}")
