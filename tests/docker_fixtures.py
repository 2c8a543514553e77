"""Fixtures for tests that need Docker: ``from docker_fixtures import engine, image``.

They use only the engine that ``EVOQUAKE_TEST_DOCKER_HOST`` names, never one that happens to be running.
"""

import os
from contextlib import closing

import pytest


@pytest.fixture(scope="module")
def engine():
    """A client of the test engine. ``DOCKER_HOST`` names that engine meanwhile, for subprocesses too."""
    if not (host := os.environ.get("EVOQUAKE_TEST_DOCKER_HOST")):
        pytest.skip("no Docker engine for tests; set EVOQUAKE_TEST_DOCKER_HOST (see docs/container.md)")
    import docker

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOCKER_HOST", host)
        for name in ("DOCKER_CONTEXT", "DOCKER_TLS_VERIFY", "DOCKER_CERT_PATH"):
            patch.delenv(name, raising=False)
        with closing(docker.from_env()) as client:
            yield client


@pytest.fixture(scope="module")
def image(engine):
    """The name of an evoquake image in the test engine, built from this source."""
    if not (name := os.environ.get("EVOQUAKE_TEST_IMAGE")):
        pytest.skip("no image for tests; run make image and set EVOQUAKE_TEST_IMAGE")
    engine.images.get(name)
    return name
