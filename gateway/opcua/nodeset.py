"""Our namespace as NodeSet2 XML (Part 6, Annex F), for the engineering tools of an HMI."""

import dataclasses
from datetime import datetime
from importlib import metadata
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from headworks.gateway.core import Core
from headworks.gateway.model.notation import NOT_IN_XML
from headworks.gateway.model.tags import Role
from headworks.gateway.opcua.encoding.values import NAMESPACE_URI
from headworks.gateway.opcua.information_model import PUBLISHED, add_model
from headworks.gateway.opcua.nodes.attributes import access_level
from headworks.gateway.opcua.nodes.space import AddressSpace, Node

_NODESET = "http://opcfoundation.org/UA/2011/03/UANodeSet.xsd"
_TYPES = "http://opcfoundation.org/UA/2008/02/Types.xsd"


def export(core: Core) -> bytes:
    """It has the values that never change, such as units and ranges."""
    space = AddressSpace()
    add_model(space, core)
    root = Element("UANodeSet", {"xmlns": _NODESET, "xmlns:uax": _TYPES})
    _leaf(SubElement(root, "NamespaceUris"), "Uri", NAMESPACE_URI)
    about = {"Version": metadata.version("headworks"), "PublicationDate": _spelled(PUBLISHED)}
    model = SubElement(SubElement(root, "Models"), "Model", {"ModelUri": NAMESPACE_URI, **about})
    SubElement(model, "RequiredModel", ModelUri="http://opcfoundation.org/UA/")
    SubElement(root, "Aliases")
    root.extend(map(_node, space.own_nodes()))
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{NOT_IN_XML.sub("?", text)}\n'.encode()


def _id(key: int | str) -> str:
    """In the file, our namespace is the first after the standard's."""
    return f"ns=1;s={key}" if isinstance(key, str) else f"i={key}"


def _node(node: Node) -> Element:
    declared, name = node.attributes, f"1:{node.name.Name}" if node.name.NamespaceIndex else node.name.Name
    element = Element(f"UA{node.node_class.name}", NodeId=_id(node.key), BrowseName=name)
    if node.node_class != ua.NodeClass.ObjectType:
        element.set("ParentNodeId", _id(next(other.key for _, forward, other in node.references if not forward)))
    if node.node_class == ua.NodeClass.Object and declared.EventNotifier:
        element.set("EventNotifier", str(declared.EventNotifier))
    if node.node_class == ua.NodeClass.Variable:
        element.set("DataType", _id(declared.DataType.Identifier))
        for attribute in ("AccessLevel", "UserAccessLevel"):
            element.set(attribute, str(access_level(node, max(Role))))
        if declared.ValueRank == 1:
            element.attrib |= {"ValueRank": "1", "ArrayDimensions": "0"}
        if declared.Historizing:
            element.set("Historizing", "true")
    _leaf(element, "DisplayName", declared.DisplayName.Text)
    if declared.Description.Text:
        _leaf(element, "Description", declared.Description.Text)
    references = SubElement(element, "References")
    for kind, forward, other in node.references:
        reference = _leaf(references, "Reference", _id(other.key))
        reference.attrib |= {"ReferenceType": _id(kind)} | ({} if forward else {"IsForward": "false"})
    if isinstance(node.value, ua.Variant) and node.value.Value is not None:
        _variant(SubElement(element, "Value"), node.value)
    return element


def _variant(parent: Element, value: ua.Variant) -> None:
    name = value.VariantType.name
    if value.is_array:
        parent = SubElement(parent, f"uax:ListOf{name}")
    for each in value.Value if value.is_array else [value.Value]:
        if value.VariantType == ua.VariantType.ExtensionObject:
            wrapper, structure = SubElement(parent, "uax:ExtensionObject"), type(each).__name__
            _field(wrapper, "TypeId", ua.NodeId(getattr(ObjectIds, f"{structure}_Encoding_DefaultXml")))
            _field(SubElement(wrapper, "uax:Body"), structure, each)
        else:
            _field(parent, name, each)


def _field(parent: Element, name: str, value: Any) -> None:
    element = SubElement(parent, f"uax:{name}")
    if isinstance(value, ua.NodeId):
        _leaf(element, "uax:Identifier", _id(value.Identifier))
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            part = getattr(value, field.name)
            if field.name != "Encoding" and part not in (None, []):
                _field(element, field.name, part)
    else:
        element.text = _spelled(value)


def _leaf(parent: Element, name: str, text: str) -> Element:
    element = SubElement(parent, name)
    element.text = text
    return element


def _spelled(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else str(value)
