"""Reaching the Docker engine, with its failures as plain messages."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

import docker
import requests
from docker.errors import APIError, DockerException
from urllib3.exceptions import HTTPError

from evoquake.model.errors import InputError

# An engine may be silent for long while it unpacks or removes a large layer.
_PATIENCE_SECONDS = 600


@contextmanager
def connect() -> Iterator[docker.DockerClient]:
    """Yield a client of the engine that the ``docker`` command would use."""
    try:
        client = docker.from_env(timeout=_PATIENCE_SECONDS)
    except (DockerException, ImportError, ValueError) as error:
        raise _no_engine(error) from None
    try:
        with closing(client):
            yield client
    except APIError as error:
        raise InputError(f"The Docker engine refused: {error.explanation or error}") from None
    except (requests.RequestException, HTTPError):
        raise InputError("The Docker engine stopped answering. Check that it is running.") from None
    except DockerException as error:
        raise InputError(f"Docker cannot do this: {error}.") from None


def _no_engine(error: Exception) -> InputError:
    where = f" at {host}" if (host := os.environ.get("DOCKER_HOST")) else ""
    if "Permission denied" in str(error):
        return InputError(f"You may not use the Docker engine{where}. Join its group, usually docker.")
    return InputError(f"No Docker engine answers{where}. Start Docker, or set DOCKER_HOST to a running one.")
