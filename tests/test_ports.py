"""The ports that tests give to their servers."""

import socket
import subprocess
import sys

from support.peers import ROOT
from support.plc import NodePlc
from support.ports import BLOCK, free_port


def test_no_other_process_is_given_the_same_port():
    code = "from support.ports import *; print(*(free_port() for _ in range(BLOCK)))"
    mine = {free_port() for _ in range(BLOCK)}
    theirs = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "tests", text=True).split()
    assert len(theirs) == BLOCK and mine.isdisjoint(map(int, theirs))


def test_a_port_in_use_is_passed_over():
    with socket.create_server(("127.0.0.1", taken := free_port())):
        assert taken not in {free_port() for _ in range(2 * BLOCK)}


def test_the_node_plc_takes_another_port_and_says_why(tmp_path, monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", taken := free_port())):
        monkeypatch.setattr("support.plc.free_port", [free_port(), taken].pop)
        with NodePlc(tmp_path) as plc:
            assert plc.port != taken and plc.do("sessions") == 0
    assert "ended with 1: Error: listen EADDRINUSE" in capsys.readouterr().err
