"""The whole address space of a real gateway, and its export."""

import asyncio
import struct
from xml.etree import ElementTree

import pytest
from asyncua import ua
from asyncua.ua import ObjectIds
from typer.testing import CliRunner

from headworks.control.errors import InputError
from headworks.gateway.cli.nodeset import commands
from headworks.gateway.config.loader import PRESETS, load
from headworks.gateway.security.policy import OPEN
from support.fuzzing import request_start, send_bytes
from support.gateway import gateway, write_config
from support.opcua import NodeClient, Peer, nid

WELL = """
[loops.Well]
kind = "level"
scan_s = 1
basin = { area_m2 = 40, height_m = 4 }
pump = { max_lps = 80 }
compliant = { setpoint_m = 2.3, low_m = 1.8, high_m = 2.8 }
"""
ONE_WAY = (ObjectIds.HasTypeDefinition, ObjectIds.HasModellingRule)


async def browse(client, nodes):
    """Each node's references, both ways."""
    found = {}
    for start in range(0, len(nodes), 300):
        part = nodes[start : start + 300]
        results = await client.ask(
            "Browse", NodesToBrowse=[ua.BrowseDescription(node, 2, ResultMask=3) for node in part]
        )
        for node, result in zip(part, results, strict=True):
            assert result.StatusCode.is_good() and not result.ContinuationPoint, node
            found[node] = [(each.ReferenceTypeId.Identifier, each.IsForward, each.NodeId) for each in result.References]
    return found


async def read_undecoded(client, encoded_ids, attribute):
    """The service's status. It spares the client's codec, which would take most of the test's time."""
    rest = struct.pack("<IiHi", attribute, -1, 0, -1)
    parameters = struct.pack("<dii", 0, 2, len(encoded_ids)) + b"".join(each + rest for each in encoded_ids)
    return await send_bytes(client, request_start(client, "Read") + parameters)


async def test_every_attribute_and_reference_of_every_node(tmp_path, caplog):
    async with gateway(tmp_path, "lab-tank", speed=1.0) as started, Peer(started.opcua_url) as client:
        references, level = {}, [nid(ObjectIds.RootFolder)]
        while level:
            references |= await browse(client, level)
            level = list({target for node in level for *_, target in references[node]} - references.keys())
        assert {nid(7612), nid("Types/LevelLoopType.Level.EURange"), *map(nid, started.core.table.tags)} <= set(
            references
        )
        links = {(node, *reference) for node, own in references.items() for reference in own}
        for node, kind, forward, target in links:
            shared_method = node.NamespaceIndex > target.NamespaceIndex and forward
            assert kind in ONE_WAY or shared_method or (target, kind, not forward, node) in links

        codes, nodes = set(), list(references)
        for part in (nodes[start : start + 10_000] for start in range(0, len(nodes), 10_000)):
            encoded_ids = [node.to_binary() for node in part]
            for attribute in ua.AttributeIds:  # an item that fails leaves a traceback
                assert await read_undecoded(client, encoded_ids, attribute) == "Good"
            values = await client.ask("Read", NodesToRead=[ua.ReadValueId(node, 13) for node in part])
            codes |= {each.StatusCode.name for each in values}
        assert codes <= {
            "Good",
            "Uncertain",
            "BadAttributeIdInvalid",
            "BadWaitingForInitialData",
            "BadStateNotActive",
            "BadNotReadable",
        }
        assert (await client.node(7612).read_value())[0].Text == "Running"
    assert [record for record in caplog.records if record.exc_info] == []


async def test_loops_of_one_kind_share_a_type_and_the_service_level_follows_their_scans(tmp_path, monkeypatch):
    config = write_config(tmp_path, WELL + PRESETS["aeration"].read_text("utf-8"), "veas")
    async with gateway(tmp_path, str(config), speed=1.0) as started, Peer(started.opcua_url) as client:
        types = [(await client.node(name).read_type_definition()).Identifier for name in started.core.scans]
        assert types == ["Types/LevelLoopType", "Types/LevelLoopType", "Types/AerationLoopType"]
        for member in await client.node(types[0]).get_children():
            (rule,) = await member.get_referenced_nodes(ObjectIds.HasModellingRule, ua.BrowseDirection.Forward)
            if rule.nodeid == nid(ObjectIds.ModellingRule_Mandatory):
                for loop in ("Basin", "Well"):
                    await client.node(loop).get_child(await member.read_browse_name())
        assert (await client.node(f"{types[0]}.Level.EngineeringUnits").read_value()).DisplayName.Text == "m"
        assert await client.node(f"{types[0]}.Level.EURange").read_value() is None  # each loop has its own
        assert await client.call("Well", f"{types[0]}.SetMode", 2) == "Good"
        assert [await client.node(f"{loop}.Mode").read_value() for loop in ("Basin", "Well")] == [1, 2]

        ours = await client.node(ObjectIds.Server_Namespaces).get_child(ua.QualifiedName("urn:headworks:gateway", 2))
        assert await (await ours.get_child("0:NamespaceUri")).read_value() == "urn:headworks:gateway"

        stalled, levels = set(), []
        monkeypatch.setattr(type(started.core.scans["Well"]), "stalled", property(lambda scan: scan.name in stalled))
        for name in (None, *started.core.scans):
            stalled.add(name)
            levels.append(await client.node(ObjectIds.Server_ServiceLevel).read_value())
        assert levels == [255, 133, 67, 1]


async def test_node_opcua_loads_the_exported_nodeset_and_makes_a_loop_from_its_type(tmp_path):
    file = tmp_path / "model.xml"
    await asyncio.to_thread(CliRunner().invoke, commands, ["veas", "-o", str(file)], catch_exceptions=False)
    async with NodeClient(tmp_path / "home") as node:
        loaded = await node.load(str(file))
    assert loaded.pop("nodes") >= sum("NodeId" in each.attrib for each in ElementTree.parse(file).getroot()) > 1000
    assert {"Level", "Mode", "SetMode"} <= set(loaded.pop("copied"))
    assert loaded.pop("modes")[:3] == ["Manual", "Compliant", "Stiff"]
    assert loaded == {"type": "LevelLoopType", "unit": "m", "range": {"low": -2.4, "high": 10}, "argument": "Mode"}


def test_the_export_overwrites_nothing_that_it_reads(tmp_path):
    (tags := tmp_path / "tags.csv").write_text("name\nFlow\n")
    config = write_config(tmp_path, '[loops.Plain]\nkind = "tags"\nscan_s = 1\ntags_file = "tags.csv"')
    for path in (config, tags):
        before = path.read_bytes()
        with pytest.raises(InputError, match="would overwrite"):
            CliRunner().invoke(commands, [str(config), "-o", str(path)], catch_exceptions=False)
        assert path.read_bytes() == before


def test_a_gateway_that_dials_another_computer_is_secured(tmp_path):
    def policy(url):
        return load(str(write_config(tmp_path, f'[opcua]\nreverse_connect = ["{url}"]', "veas"))).policy

    assert policy("opc.tcp://[::1]:4843") == OPEN
    assert policy("opc.tcp://scada.example:4843").anonymous is None
    for url in ("scada.example:4843", "opc.tcp://scada.example", "opc.tcp://a b:1", "opc.tcp://x:99999"):
        with pytest.raises(InputError, match="at which the client listens"):
            policy(url)
