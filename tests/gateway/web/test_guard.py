"""These hold in the open demonstration too, where anyone who gets through is an engineer."""

from headworks.gateway.web.guard import own_names


async def switch(http, headers):
    return (await http.put("/api/tags/Basin.Mode", json={"value": 0}, headers=headers)).status_code


async def test_foreign_hosts_and_other_sites_are_refused(demo, http):
    for host in ("example.test", "localhost.example.test", "example.test@localhost", "localhost/x", "[::1", ""):
        assert await switch(http, {"host": host}) == 400, host
        assert (await http.get("/api/tags", headers={"host": host})).status_code == 400
    for origin in ("http://example.test", "null", "http://127.0.0.1:1", f"{demo.url}.example.test"):
        assert await switch(http, {"origin": origin}) == 403, origin
    for relation in ("cross-site", "same-site"):
        assert await switch(http, {"sec-fetch-site": relation}) == 403
        link = {"sec-fetch-site": relation, "sec-fetch-mode": "navigate"}
        assert (await http.get("/", headers=link)).status_code == 200
        assert (await http.get("/api/tags", headers=link)).status_code == 403
    assert demo.value("Basin.Mode") == 1

    assert await switch(http, {"origin": demo.url, "sec-fetch-site": "same-origin"}) == 200
    assert await switch(http, {"host": "LOCALHOST:9000", "origin": "http://localhost:9000"}) == 200
    assert await switch(http, {"host": "[::1]:9000"}) == 200


def test_configured_names_are_added_in_any_letter_case():
    assert own_names("127.0.0.1", ["Scada.Plant.test"]) == {"localhost", "127.0.0.1", "::1", "scada.plant.test"}


async def test_oversized_and_untyped_requests_are_refused(demo, http):
    async def chunks():
        yield b'{"value": 0}'

    mode = "/api/tags/Basin.Mode"
    assert (await http.put(mode, json={"value": "x" * 20_000})).status_code == 413
    assert (await http.put(mode, content=chunks())).status_code == 411
    assert (await http.put(mode, content='{"value": 0}', headers={"content-type": "text/plain"})).status_code == 415
    assert (await http.get("/api/tags?" + "x" * 5000)).status_code == 414
    assert demo.value("Basin.Mode") == 1


async def test_every_answer_carries_the_content_security_policy(http):
    for route in ("/", "/static/link.js", "/api/tags", "/nowhere", "/api/tags?" + "x" * 5000):
        headers = (await http.get(route)).headers
        policy = dict(part.strip().split(" ", 1) for part in headers["content-security-policy"].split(";"))
        assert (policy["default-src"], policy["script-src"], policy["frame-ancestors"]) == (
            "'none'",
            "'self'",
            "'none'",
        )
        assert headers["x-content-type-options"] == "nosniff"


async def test_only_the_screens_own_files_are_served(http):
    for route in ("/static/..%2Fserver.py", "/static/%2e%2e", "/static/..%5Capp.py", "/static/%00", "/docs"):
        assert (await http.get(route)).status_code == 404
    plotly = await http.get("/static/plotly.min.js")
    assert "plotly.js" in plotly.text[:100]
    assert plotly.headers["content-type"].startswith("text/javascript")
    assert (await http.get(plotly.url, headers={"if-none-match": plotly.headers["etag"]})).status_code == 304
