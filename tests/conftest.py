import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import DATA

os.environ["EVOQUAKE_OFFLINE"] = "1"
for name in list(os.environ):
    if re.fullmatch("EVOQUAKE_(CATALOG|.*_URL)", name):
        del os.environ[name]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests away from the user's download cache."""
    os.environ["EVOQUAKE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data() -> Path:
    if not (DATA / "catalogs").is_dir():
        pytest.skip(f"no real test data in {DATA}; set EVOQUAKE_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def m4_path(data):
    return data / "catalogs" / "jma_m4_1960_2012.csv"


@pytest.fixture(scope="session")
def shallow_path(data):
    return data / "catalogs" / "jma_shallow_m2.5_2000_2012.csv"


@pytest.fixture(scope="session")
def m4(m4_path):
    import evoquake

    return evoquake.read_catalog(m4_path)


@pytest.fixture(scope="session")
def shallow(shallow_path):
    import evoquake

    return evoquake.read_catalog(shallow_path)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Returns the exit status, standard output and standard error."""
    from evoquake.cli import run

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return invoke


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("EVOQUAKE_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped here: {report.longrepr}"
    return report
