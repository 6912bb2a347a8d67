"""Cells on a Ray cluster that is already running. Nothing here starts one."""

import importlib
import importlib.util
import ipaddress
import itertools
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from omr_env.errors import InputError
from omr_scenarios.sweeping.cells import Outcome, play_cell
from omr_scenarios.workers.processes import as_a_job

_ADDRESS = re.compile(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):([0-9]{1,5})")
_SECONDS_TO_ANSWER = 10
_MOST_IN_FLIGHT = 2_000


class Address(NamedTuple):
    text: str
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


def check_address(text: str) -> Address:
    """Given "local" or nothing, Ray would start a cluster, and given "auto" it may."""
    found = _ADDRESS.fullmatch(text) if isinstance(text, str) else None
    if found is None or not 0 < int(found[3]) < 2**16:
        raise InputError(
            f"the Ray address must be the HOST:PORT of a running cluster's head, such as "
            f"127.0.0.1:6379, not {text!r}. Run the sweep on one of that cluster's nodes"
        )
    if importlib.util.find_spec("ray") is None:
        raise InputError('a sweep on a cluster needs Ray: pip install ".[ray]" in a clone')
    return Address(text, found[1] or found[2], int(found[3]))


def play_on_cluster(
    jobs: Iterable[tuple[int, bytes]], address: Address, workers: int | None
) -> Generator[tuple[int, Outcome], None, None]:
    """Each job's number and outcome, as they finish. Closing this cancels the rest."""
    with _connection(address) as (ray, is_borrowed):
        # A borrowed connection's workers may have imported an earlier draft of a user's module.
        task = ray.remote(num_cpus=1, max_retries=1, max_calls=int(is_borrowed))(_play_alone)
        waiting = iter(jobs)
        playing: dict[Any, int] = {}
        try:
            while True:
                room = (workers or _MOST_IN_FLIGHT) - len(playing)
                for number, job in itertools.islice(waiting, room):
                    playing[task.remote(job)] = number
                if not playing:
                    return
                (done,), _ = ray.wait(list(playing))
                try:
                    outcome = ray.get(done)
                except ray.exceptions.WorkerCrashedError:
                    outcome = Outcome(error="its worker died (Ray's logs say why)")
                except ray.exceptions.RayError as error:
                    reason = getattr(error, "cause", None) or error
                    outcome = Outcome(error=f"Ray gave {type(reason).__name__}: {reason!s:.500}")
                yield playing.pop(done), outcome
        finally:
            for each in playing:
                ray.cancel(each, force=True)


def _play_alone(job: bytes) -> Outcome:
    with as_a_job():
        return play_cell(job)


@contextmanager
def _connection(address: Address) -> Iterator[tuple[Any, bool]]:
    """Ray, connected, and whether the caller had connected it before."""
    try:  # Ray itself would keep trying for minutes
        socket.create_connection((address.host, address.port), _SECONDS_TO_ANSWER).close()
    except OSError as error:
        raise InputError(f"no Ray cluster answers at {address.text}: {error}") from None
    variables = {"RAY_USAGE_STATS_ENABLED": "0"}
    if address.is_loopback:
        # Or Ray swaps loopback for the address of the route to a public DNS server.
        variables["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    with ExitStack() as undo:
        undo.callback(_set_variables, {name: os.environ.get(name) for name in variables})
        _set_variables(variables)
        constants: Any = sys.modules.get("ray._private.ray_constants")
        if address.is_loopback and constants is not None:  # it has read that variable already
            undo.callback(setattr, constants, "ENABLE_RAY_CLUSTER", constants.ENABLE_RAY_CLUSTER)
            constants.ENABLE_RAY_CLUSTER = False
        ray = importlib.import_module("ray")
        if is_borrowed := ray.is_initialized():
            joined = ray.get_runtime_context().gcs_address
            if not _is_same_cluster(address, joined, ray):
                raise InputError(
                    f"Ray is already connected to {joined}, not {address.text}: "
                    "give that address, or call ray.shutdown() first"
                )
        else:
            if threading.current_thread() is threading.main_thread():  # Ray replaces this handler
                undo.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
            undo.callback(ray.shutdown)
            try:
                ray.init(address=address.text, logging_level="warning")
            except (ConnectionError, RuntimeError) as error:
                raise InputError(
                    f"cannot join the Ray cluster at {address.text}: {error}. Run the sweep on "
                    "one of its nodes, with the same versions of Ray and Python"
                ) from None
        yield ray, is_borrowed


def _is_same_cluster(address: Address, joined: str, ray: Any) -> bool:
    """Ray rewrites a loopback address to this node's, which it knows once it is connected."""
    host, _, port = joined.rpartition(":")
    head = Address(joined, host.strip("[]"), int(port))
    if head.port != address.port:
        return False
    here = ray.util.get_node_ip_address()
    are_local = all(each.is_loopback or each.host == here for each in (head, address))
    return are_local or head.host.lower() == address.host.lower()


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
