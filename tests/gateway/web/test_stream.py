import asyncio

from headworks.gateway.web import stream as streams
from headworks.gateway.web.routes import tags
from support.gateway import until
from support.web import messages


async def first(frames, name, wanted=bool):
    return await anext(data async for found, data in frames if found == name and wanted(data))


async def test_everything_comes_first_and_then_the_changes(demo, http):
    async with http.stream("GET", "/api/stream") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        frames = messages(response)
        assert (await first(frames, "tags")).keys() == demo.core.table.tags.keys()
        assert await anext(frames) == ("alarms", [])
        assert (await first(frames, "status"))["stalled"] == []

        await http.put("/api/tags/Basin.LevelSetpoint", json={"value": 2.5})
        changes = await first(frames, "tags", lambda tags: "Basin.LevelSetpoint" in tags)
        assert changes["Basin.LevelSetpoint"]["value"] == 2.5
        assert "Basin.Simulated" not in changes
        assert (await first(frames, "event"))["new"] == "2.5"
        path = await demo.raise_alarm()
        assert [alarm["alarm"] for alarm in await first(frames, "alarms")] == [path]


async def test_streams_are_limited_and_a_closed_one_frees_its_place(http, monkeypatch):
    monkeypatch.setattr(tags, "MAX_STREAMS", 1)
    async with http.stream("GET", "/api/stream") as response:
        frames = messages(response)
        await anext(frames)
        assert (await http.get("/api/stream")).status_code == 503
    while "headworks_web_streams 0.0" not in (await http.get("/metrics")).text:
        await asyncio.sleep(0.01)


async def test_a_reader_that_falls_behind_is_dropped_and_holds_nobody_up(demo, monkeypatch):
    async def allowed():
        return True

    monkeypatch.setattr(streams, "TICK_S", 0.001)
    stream = streams.Stream(demo.core)
    slow, quick = stream.frames(allowed), stream.frames(allowed)
    await anext(slow)
    for _ in range(2 * streams.MAX_FRAMES_BEHIND):
        await anext(quick)
    await until(lambda: stream.readers == 1)
    assert [frame async for frame in slow] == []
    stream.close()
    assert [frame async for frame in quick] == []
