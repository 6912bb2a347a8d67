"""What a sweep asks of Ray, seen by a stand-in that can neither start nor reach a cluster."""

import importlib
import os
import socket
import sys
import types

import pytest

from omr_env.errors import InputError
from omr_scenarios import sweep

STAND_IN = """
import os, sys

at_import = dict(os.environ)
calls = []

def is_initialized():
    return False

def init(**options):
    constants = sys.modules.get("ray._private.ray_constants")
    calls.append((options["address"], constants and constants.ENABLE_RAY_CLUSTER))
    raise ConnectionError("only a stand-in")

def shutdown():
    pass
"""
VARIABLES = "RAY_USAGE_STATS_ENABLED", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    (tmp_path / "ray.py").write_text(STAND_IN)
    monkeypatch.syspath_prepend(tmp_path)
    for name in "ray", "ray._private.ray_constants":
        monkeypatch.setitem(sys.modules, name, None)  # so that what was there comes back
        del sys.modules[name]
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def port():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        yield own


def refusal(address):
    with pytest.raises(InputError) as caught:
        sweep("bakery", {"seed": [0]}, ray=address)
    return str(caught.value)


@pytest.mark.parametrize("address", ["local", "auto", "", "127.0.0.1", "127.0.0.1:99999", True])
def test_an_address_that_could_start_a_cluster_never_reaches_ray(address):
    assert "HOST:PORT" in refusal(address)
    assert "ray" not in sys.modules


def test_without_ray_the_message_gives_the_install_command(port):
    sys.modules["ray"] = None
    assert 'pip install ".[ray]"' in refusal(f"127.0.0.1:{port.getsockname()[1]}")


def test_a_closed_port_is_refused_without_waiting_for_ray(port):
    assert "no Ray cluster answers" in refusal(f"127.0.0.1:{port.getsockname()[1]}")
    assert "ray" not in sys.modules


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_turns_off_the_outside_lookup_and_usage_statistics(port, host):
    port.listen()
    address = f"{host}:{port.getsockname()[1]}"
    assert "cannot join" in refusal(address)
    ray = sys.modules["ray"]
    assert [ray.at_import[name] for name in VARIABLES] == ["0", "0"]
    assert not os.environ.keys() & VARIABLES

    # Now as if the caller had imported Ray first, with its defaults.
    constants = types.SimpleNamespace(ENABLE_RAY_CLUSTER=True)
    sys.modules["ray._private.ray_constants"] = constants
    refusal(address)
    assert ray.calls == [(address, None), (address, False)]
    assert constants.ENABLE_RAY_CLUSTER


@pytest.mark.parametrize(
    ("head", "offset", "is_ours"),
    [("node", 0, True), ("127.0.0.1", 0, True), ("node", 1, False), ("another-node", 0, False)],
)
def test_a_loopback_address_is_the_cluster_that_ray_knows_by_this_nodes(
    port, head, offset, is_ours
):
    def remote(**_):
        raise InputError("joined")

    port.listen()
    number = port.getsockname()[1]
    context = types.SimpleNamespace(gcs_address=f"{head}:{number + offset}")
    ray = importlib.import_module("ray")
    ray.is_initialized, ray.get_runtime_context, ray.remote = lambda: True, lambda: context, remote
    ray.util = types.SimpleNamespace(get_node_ip_address=lambda: "node")
    said = refusal(f"localhost:{number}")
    assert said == "joined" if is_ours else "already connected" in said
