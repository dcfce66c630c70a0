"""No Docker engine is needed: the files are validated, and the services' own commands run as plain processes."""

import json
import os
import re
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack

import httpx
import psycopg
import yaml

from support.gateway import HEADWORKS, headworks
from support.peers import ROOT
from support.ports import free_port
from support.postgres import USER, postgres  # noqa: F401

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_file_follows_the_compose_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    done = subprocess.run(check, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_ports_are_on_loopback_and_no_password_is_built_in():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4840:4840", "127.0.0.1:8080:8080"]
    environment = [pair for service in SERVICES.values() for pair in service.get("environment", {}).items()]
    passwords = [value for name, value in environment if "PASSWORD" in name]
    assert [value.partition("?")[0] for value in passwords] == ["${POSTGRES_PASSWORD:"] * 2  # required, no default


def test_the_image_gets_all_that_the_package_is_built_from_and_does_not_run_as_root():
    copied = {name for line in instruction("COPY") if "--from" not in line for name in line.split()[:-1]}
    packaged = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    assert copied >= {*packaged, "pyproject.toml", "README.md", "LICENSE"}
    let_through = (ROOT / ".dockerignore").read_text().split()
    assert [name for name in copied if not (ROOT / name).exists() or f"!{name}" not in let_through] == []
    assert instruction("USER") == ["10001:10001"]


def poll(question, what):
    deadline = time.monotonic() + 120
    while not question():
        assert time.monotonic() < deadline, what()
        time.sleep(0.2)


def test_the_services_work_together(tmp_path, postgres):  # noqa: F811
    database_url, ports = postgres.new_database(), {port: str(free_port()) for port in ("4840", "5020", "8080")}
    database = SERVICES["database"]["environment"]
    # All that differs from the containers: addresses, ports, folders, the database's names, and a quicker scan.
    local = {
        f"{database['POSTGRES_USER']}@database:5432/{database['POSTGRES_DB']}": f"{USER}@{database_url.split('@')[1]}",
        '"plc"': '"127.0.0.1"',
        "0.0.0.0": "127.0.0.1",
        "/etc/headworks": tmp_path.as_posix(),
        '"/data"': '"data"',
        "scan_s = 10": "scan_s = 1",
        **ports,
    }

    def here(text):
        return re.sub("|".join(map(re.escape, local)), lambda found: local[found[0]], text)

    def healthy(command):
        assert command[0] == "python"
        return subprocess.run([sys.executable, *map(here, command[1:])], capture_output=True).returncode == 0

    config, log = tmp_path / "plant.toml", tmp_path / "log"
    config.write_text(here((ROOT / "deploy" / "plant.toml").read_text()))
    checks = {
        "plc": SERVICES["plc"]["healthcheck"]["test"][1:],
        "gateway": json.loads(instruction("HEALTHCHECK")[0].partition("CMD ")[2]),
    }
    assert json.loads(instruction("ENTRYPOINT")[0]) == ["headworks"]
    with ExitStack() as stack:
        processes, output = [], stack.enter_context(log.open("w"))
        for name, check in checks.items():
            assert not healthy(check)
            secrets = dict.fromkeys(SERVICES[name].get("environment", {}), postgres.password)
            command = [*HEADWORKS, *map(here, SERVICES[name]["command"])]
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            processes.append(stack.enter_context(subprocess.Popen(command, env=os.environ | secrets, **streams)))
            stack.callback(processes[-1].kill)
            poll(lambda check=check: processes[-1].poll() is not None or healthy(check), log.read_text)
            assert processes[-1].poll() is None, log.read_text()

        http = stack.enter_context(httpx.Client(base_url=here("http://127.0.0.1:8080"), timeout=60, trust_env=False))
        assert http.get("/api/tags").status_code == 401
        add = ["user", "add", "shift", "--role", "operator", "--config", config, "--password-stdin"]
        assert headworks(*add, input="correct horse").returncode == 0
        http.auth = ("shift", "correct horse")

        def value(tag):
            sample = http.get(f"/api/tags/Basin.{tag}").json()
            return sample["value"] if sample["quality"] == "good" else None

        poll(lambda: value("Level"), log.read_text)
        assert (value("Simulated"), value("Mode")) == (False, 0)
        assert http.put("/api/tags/Basin.Mode", json={"value": 1}).status_code == 200
        poll(lambda: (value("ActualMode"), value("Status")) == (1, 0), lambda: value("StatusReason"))

        connection = stack.enter_context(psycopg.connect(database_url, autocommit=True))
        stored = "SELECT 1 FROM history WHERE tag = 'Basin.Level' AND value > 0"
        poll(lambda: connection.execute(stored).fetchone(), log.read_text)
        for process in reversed(processes):
            process.terminate()
            assert process.wait(60) == 0 or sys.platform == "win32"
