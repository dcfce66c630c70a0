"""The gateway as a process: a terminal that is paused or gone, and each way of being told to stop."""

import os
import select
import signal
import subprocess
import sys
import termios
import threading
import time
from types import SimpleNamespace

import httpx
import pytest

from headworks.gateway.runtime import stopping
from support.gateway import GatewayProcess, after, used_before
from support.ports import free_port

CHATTY_SCANS = """
import logging
from headworks.gateway.drivers.sim import SimDriver
read = SimDriver.read
SimDriver.read = lambda self: logging.getLogger("headworks").warning("A line of the log") or read(self)
"""


def test_a_paused_terminal_holds_up_neither_a_scan_nor_the_exit(tmp_path):
    screen, terminal = os.openpty()
    port = free_port()
    used_before(tmp_path)
    command = [*after(CHATTY_SCANS), "run", "--data-dir", tmp_path, "--opcua-port", "0", "--http-port", str(port)]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal) as gateway:
        try:
            shown = b""
            while b"  Access " not in shown:
                assert select.select([screen], [], [], 100)[0], shown
                shown += os.read(screen, 4096)
            termios.tcflow(terminal, termios.TCOOFF)  # as Ctrl-S does
            counts, deadline = set(), time.monotonic() + 20
            while len(counts) < 5:
                assert time.monotonic() < deadline, "the scan has stopped"
                counts.add(
                    httpx.get(f"http://127.0.0.1:{port}/api/tags/Basin.ScanCount", trust_env=False).json()["value"]
                )
                time.sleep(0.1)
            gateway.terminate()
            assert gateway.wait(30) == 0
        finally:
            gateway.kill()
            os.close(screen)
            os.close(terminal)


def test_a_hangup_is_an_orderly_stop_and_a_path_outside_the_code_page_no_crash(tmp_path):
    folder = tmp_path / "Łódź"
    used_before(folder / "data")
    prelude = "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL)"  # the tests may run under nohup
    with GatewayProcess(folder, env=os.environ | {"PYTHONIOENCODING": "cp437"}, prelude=prelude) as gateway:
        assert gateway.stop(signal.SIGHUP) == 0
    assert "\\u0141" in gateway.output
    assert gateway.output.endswith("Stopped.\n")


def test_nohup_is_respected_and_ctrl_break_is_heard(monkeypatch):
    handled = []
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "getsignal", lambda number: signal.SIG_IGN)
    monkeypatch.setattr(signal, "signal", lambda number, handler: handled.append(number))
    stopping.on_signals(lambda: None)
    monkeypatch.undo()
    assert handled == [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT, 21]


@pytest.fixture
def windows(monkeypatch):
    """A stand-in for pywin32, which keeps the handlers that it is given."""
    kept = SimpleNamespace(pumping=threading.Event())
    api = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, _: setattr(kept, "console", handler), GetModuleHandle=id
    )
    gui = SimpleNamespace(
        WNDCLASS=lambda: kept, RegisterClass=id, CreateWindow=lambda *_: 1, PumpMessages=kept.pumping.set
    )
    monkeypatch.setitem(sys.modules, "win32api", api)
    monkeypatch.setitem(sys.modules, "win32gui", gui)
    return kept


def test_windows_is_kept_waiting_for_the_stop_when_a_window_closes_or_a_session_ends(windows):
    stops = []
    stopping.on_windows_ending(lambda: stops.append("stopped"))
    assert windows.pumping.wait(10)
    # Ctrl-C and Ctrl-Break are left to the signals.
    assert [windows.console(event) for event in (0, 1, 2, 5, 6)] == [False, False, True, True, True]
    for really in (0, 1):
        windows.lpfnWndProc[0x16](1, 0x16, really, 0)
    assert len(stops) == 4
