"""The historian beside asyncua's own SQLite history: storing, serving, and a year's trend on both databases.

python benchmarks/history.py [store] [serve] [year]
"""

import asyncio
import logging
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from asyncua import Client, Server, ua
from asyncua.server.history_sql import HistorySQLite
from asyncua.ua.ua_binary import Primitives, from_binary, struct_from_binary, variant_to_binary

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from headworks.gateway.historian.batch import Declaration
from headworks.gateway.historian.importing import import_log
from headworks.gateway.historian.series import DAY_US, SECOND_US, Aggregate, Intervals, Window, moment
from headworks.gateway.historian.service import Historian
from headworks.gateway.historian.settings import HistorySettings
from headworks.gateway.model.events import Journal
from headworks.gateway.model.tags import Quality, Sample, Tag, TagTable, Type, now_us
from support.gateway import GatewayProcess
from support.history import Store
from support.ports import free_port
from support.postgres import Postgres

SERVED = 100_000
YEAR = 365 * 8640
BEGIN_US = (now_us() // DAY_US - 367) * DAY_US + 500  # the peer fails on whole seconds
PEER_NODE = ua.NodeId(1, 2)  # and on names


def log(count):
    times_us = BEGIN_US + 10 * SECOND_US * np.arange(count)
    return times_us, 2 + np.sin(np.arange(count) / 1375) + np.random.default_rng(1).normal(0, 0.01, count)


def fill(store, count):
    import_log(store.writer, Declaration("Basin.Level", Type.ANALOG, "m", False), *log(count), lambda _: None)


async def filled_peer(folder, page=10_000):
    """With its rows put in directly: through its own interface that would take half an hour."""
    peer = HistorySQLite(str(folder / "peer.db"), max_history_data_response_size=page)
    await peer.init()
    await peer.new_historized_node(PEER_NODE, None)
    rows = [
        (stamp := moment(time_us).isoformat(" "), stamp, 0, str(value), "Double", variant(value))
        for time_us, value in zip(*(column.tolist() for column in log(SERVED)), strict=True)
    ]
    with closing(sqlite3.connect(folder / "peer.db")) as file, file:
        file.executemany('INSERT INTO "2_1" VALUES (NULL, ?, ?, ?, ?, ?, ?)', rows)
    return peer


def variant(value):
    return variant_to_binary(ua.Variant(value))


async def stored_a_second(folder, tags, samples=450_000):
    """From the table of tags, through the spool, until a query finds the last."""
    table = TagTable()
    table.declare("Plant", [Tag(f"T{n}", Type.ANALOG, "") for n in range(tags)])
    historian = Historian(HistorySettings(), "works", folder, table, Journal())
    paths, values = [f"Plant.T{n}" for n in range(tags)], np.random.default_rng(2).random(samples).tolist()
    await historian.start()
    began, cpu_s = time.perf_counter(), time.process_time()
    for at in range(0, samples, tags):
        time_us = now_us()
        table.publish({path: Sample(values[at + n], Quality.GOOD, time_us) for n, path in enumerate(paths)})
        if at % 15_000 == 0:
            await historian.sync()
    while not len((await historian.raw(paths[-1], Window(time_us, time_us)))[0]):
        await asyncio.sleep(0.02)
    seconds, cpu_s = time.perf_counter() - began, time.process_time() - cpu_s
    await historian.stop()
    with closing(sqlite3.connect(folder / "history.db")) as file:
        assert file.execute("SELECT count(value) FROM history WHERE tag LIKE 'Plant.%'").fetchone() == (samples,)
    return samples / seconds, samples / cpu_s


async def store(folder):
    peer, began = await filled_peer(folder), time.perf_counter()
    for _ in range(1000):
        now = moment(now_us())
        await peer.save_node_value(PEER_NODE, ua.DataValue(ua.Variant(1.5), SourceTimestamp=now, ServerTimestamp=now))
    theirs = 1000 / (time.perf_counter() - began)
    await peer.stop()
    for tags in (15, 1500):
        (folder / str(tags)).mkdir()
        ours, by_cpu = await stored_a_second(folder / str(tags), tags)
        print(f"Storing {tags} tags: {ours:,.0f} samples/s ({by_cpu:,.0f} a second of CPU);", end=" ")
        print(f"asyncua {theirs:,.0f} ({ours / theirs:.0f} times)")


async def run_peer(folder, port, page):
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    await server.nodes.objects.add_variable(PEER_NODE, "Level", 0.0)
    server.iserver.history_manager.set_storage(await filled_peer(folder, page))
    async with server:
        print("ready", flush=True)
        await asyncio.Future()


async def read_all(url, node, server):
    """Seconds until the last byte has come, of the server's CPU, and until the client has decoded all."""
    details = ua.ReadRawModifiedDetails(
        False, moment(BEGIN_US - 1), moment(BEGIN_US + (SERVED - 1) * 10**7 + 1), 0, False
    )
    request, wanted = ua.HistoryReadRequest(), ua.HistoryReadValueId(node)
    request.Parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Both, False, [wanted])
    async with Client(url, timeout=200, watchdog_intervall=3600) as client:
        began, cpu_s, responses = time.perf_counter(), sum(server.cpu_times()[:2]), []
        while wanted.ContinuationPoint or not responses:
            responses.append(await client.uaclient.protocol.send_request(request, timeout=200))
            head = responses[-1].copy()
            for part in (ua.NodeId, ua.ResponseHeader):
                from_binary(part, head)
            head.skip(8)  # the number of results, and the status of the only one
            wanted.ContinuationPoint = Primitives.Bytes.unpack(head)
        served, cpu_s = time.perf_counter(), sum(server.cpu_times()[:2]) - cpu_s
        results = [struct_from_binary(ua.HistoryReadResponse, response).Results[0] for response in responses]
        decoded = time.perf_counter()
    assert [value.Value.Value for each in results for value in each.HistoryData.DataValues] == log(SERVED)[1].tolist()
    return served - began, cpu_s, decoded - began


async def best_of_three(url, node, process):
    return np.min([await read_all(url, node, psutil.Process(process.pid)) for _ in range(3)], axis=0)


async def serve(folder):
    gateway = GatewayProcess(folder, "--speed", 1)
    gateway.data_dir.mkdir()
    fill(history := Store(None, gateway.data_dir, "headworks"), SERVED)
    history.database.close()
    with gateway:
        ours = await best_of_three(gateway.opcua_url, ua.NodeId("Basin.Level", 2), gateway.process)
    print(f"{SERVED:,} raw values: {ours[0]:.2f} s to the last byte, {ours[1]:.2f} s of the server's CPU,", end=" ")
    print(f"{ours[2]:.2f} s until asyncua's client has decoded them")
    for title, page in (("as it comes", 10_000), ("set to one page", SERVED)):
        port, own_folder = free_port(), folder / str(page)
        own_folder.mkdir()
        command = [sys.executable, __file__, "peer", own_folder, str(port), str(page)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as peer:
            try:
                assert peer.stdout.readline().strip() == b"ready"
                theirs = await best_of_three(f"opc.tcp://127.0.0.1:{port}", PEER_NODE, peer)
            finally:
                peer.kill()
        ratios = (f"{their_s:.2f} s ({their_s / our_s:.1f} times)" for our_s, their_s in zip(ours, theirs, strict=True))
        print(f"  asyncua {title}:", ", ".join(ratios), flush=True)


def timed(query):
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        query()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def cost_of_a_day(history):
    def query():
        history.reader.trend("Basin.Level", BEGIN_US + DAY_US, BEGIN_US + 2 * DAY_US, 1000)

    seconds = timed(query)
    tracemalloc.start()
    query()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds * 1000:.0f} ms and {peak / 1e6:.1f} MB"


def year_in(name, history):
    fill(history, 4 * 8640)
    alone, began = cost_of_a_day(history), time.perf_counter()
    fill(history, YEAR)
    imported_s, end_us = time.perf_counter() - began, BEGIN_US + 365 * DAY_US
    if history.database.file:
        size = history.database.file.stat().st_size
    else:
        size = history.sql("SELECT pg_database_size(current_database())")[0][0]
    trend_s = timed(lambda: history.reader.trend("Basin.Level", BEGIN_US, end_us, 1000))
    intervals = Intervals(BEGIN_US, end_us, 365 * DAY_US // 1000)
    slowest_s = max(timed(lambda f=f: history.reader.processed("Basin.Level", intervals, f)) for f in Aggregate)
    print(f"{name}: a year at 10 s imported at {YEAR / imported_s:,.0f} rows/s, {size / YEAR:.0f} bytes a sample")
    print(f"  1000 points of it: trend {trend_s:.2f} s, slowest aggregate {slowest_s:.2f} s")
    print(f"  the trend of one day: {alone} among 4 days, {cost_of_a_day(history)} among 365", flush=True)
    history.database.close()


async def lateness(gateway, history, asking):
    """Of a scan each 0.1 s over 15 s, while a client asks for a year's aggregates and raw pages, or for nothing."""
    node, end = ua.NodeId("Basin.Level", 2), moment(BEGIN_US + 365 * DAY_US)
    average = [ua.NodeId(ua.ObjectIds.AggregateFunction_TimeAverage)]
    questions = [
        ua.ReadProcessedDetails(moment(BEGIN_US), end, 365 * 86_400.0, average, ua.AggregateConfiguration(True)),
        ua.ReadRawModifiedDetails(False, moment(BEGIN_US), end, 0, False),
    ]
    async with Client(gateway.opcua_url, timeout=60) as client:
        began_us, request = now_us(), ua.HistoryReadRequest()
        while now_us() < began_us + 15 * SECOND_US:
            for details in questions if asking else ():
                nodes = [ua.HistoryReadValueId(node)]
                request.Parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Both, False, nodes)
                assert len(await client.uaclient.protocol.send_request(request, timeout=60)) > 30_000
            await asyncio.sleep(0 if asking else 1)
    late = [point.value for point in history.points("Basin.ScanLateness", Window(began_us, now_us()))]
    unit = history.reader.tags()["Basin.ScanLateness"].unit
    return f"99th percentile {np.percentile(late, 99):.3g} {unit}, worst {max(late):.3g} {unit}"


async def year(folder):
    gateway = GatewayProcess(folder, "--speed", 100)
    gateway.data_dir.mkdir()
    year_in("SQLite", history := Store(None, gateway.data_dir, "headworks"))
    with gateway:
        for asking in (False, True):
            print(f"  scan lateness {'under queries' if asking else 'idle'}:", await lateness(gateway, history, asking))
    history.database.close()
    with Postgres(durable=True) as postgres:
        year_in("PostgreSQL", Store(postgres.new_database(), folder))


def main() -> None:
    logging.disable()
    if sys.argv[1:2] == ["peer"]:
        asyncio.run(run_peer(Path(sys.argv[2]), sys.argv[3], int(sys.argv[4])))
    for part in (store, serve, year):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                asyncio.run(part(Path(folder)))


if __name__ == "__main__":
    main()
