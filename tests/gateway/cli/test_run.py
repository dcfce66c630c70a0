"""`run`, `init`, `check` and `user`, as real processes."""

import signal
import socket

import httpx
import pytest

from headworks.gateway.config.loader import PRESETS
from support.gateway import GatewayProcess, headworks, used_before


def message(done):
    """The one line of a refusal."""
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    [line] = done.stderr.splitlines()
    return line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_says_where_to_connect_and_stops_cleanly(tmp_path, number):
    used_before(tmp_path / "data")
    with GatewayProcess(tmp_path) as gateway:
        tags = httpx.get(f"{gateway.http_url}/api/tags", trust_env=False).json()
        assert (tags["Basin.Speed"]["value"], tags["Basin.Simulated"]["value"]) == (60, True)
        assert gateway.opcua_url.startswith(f"opc.tcp://127.0.0.1:{gateway.opcua_port}")
        assert "in use by another gateway" in message(headworks("run", "--data-dir", gateway.data_dir))
        assert gateway.stop(number) == 0
        assert gateway.output.endswith("as engineer\nStopped.\n")


@pytest.mark.parametrize(("busy", "free"), [("--opcua-port", "--http-port"), ("--http-port", "--opcua-port")])
def test_a_busy_port_gets_one_message(tmp_path, busy, free):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        line = message(headworks("run", "--data-dir", used_before(tmp_path), busy, port, free, 0))
    assert str(port) in line
    assert busy in line


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["vaes"], "Did you mean veas?"),
        (["--speed", "nan"], "--speed must be above 0"),
        (["--inflow", "missing.csv"], "missing.csv"),
        (["--scale", "2"], "--inflow"),
    ],
)
def test_bad_arguments_get_one_message(tmp_path, arguments, cause):
    ports = ["--opcua-port", 0, "--http-port", 0]
    assert cause in message(headworks("run", *arguments, *ports, "--data-dir", tmp_path, cwd=tmp_path))


def test_init_writes_what_check_accepts_and_overwrites_nothing(tmp_path):
    assert headworks("init", "veas", cwd=tmp_path).returncode == 0
    path = tmp_path / "headworks.toml"
    assert path.read_bytes() == PRESETS["veas"].read_bytes()
    assert "Basin: level, simulated" in headworks("check", path).stdout
    path.write_text(mine := path.read_text("utf-8").replace("low_m = 1.8", "low_m = 2.9"), "utf-8")
    assert "exists" in message(headworks("init", "veas", path))
    assert path.read_text("utf-8") == mine
    assert "loops.Basin" in message(headworks("check", path))


def test_users_are_added_listed_and_removed(tmp_path):
    where = ["--data-dir", tmp_path / "new"]
    add = ["user", "add", "night", "--role", "operator", *where]
    assert "--password-stdin" in message(headworks(*add, input=""))
    assert headworks(*add, "--password-stdin", input="long enough\r\n").returncode == 0
    assert headworks("user", "list", *where).stdout == "night\toperator\n"
    assert headworks("user", "remove", "night", *where).returncode == 0
    assert "no user night" in message(headworks("user", "remove", "night", *where))
