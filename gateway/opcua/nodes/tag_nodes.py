"""The nodes of the tags, made from their declarations. Their values stay in the tag table."""

from functools import partial

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from headworks.gateway.core import Core
from headworks.gateway.model.tags import Role, Tag, Type
from headworks.gateway.opcua.connection.sessions import Session
from headworks.gateway.opcua.encoding.units import engineering_units
from headworks.gateway.opcua.encoding.values import VARIANT_TYPES, node_id, shown
from headworks.gateway.opcua.nodes.commands import written
from headworks.gateway.opcua.nodes.space import EVENT_SOURCE, AddressSpace, Method, Node


def container(space: AddressSpace, path: str) -> Node:
    """The node at ``path``. If there is none yet, a group is made as a source of events, and the rest as folders."""
    if path in space:
        return space[path]
    parent, _, name = path.rpartition(".")
    if parent:
        return space.add_object(container(space, parent), name, ObjectIds.FolderType, ObjectIds.Organizes)
    return add_group(space, name, ObjectIds.BaseObjectType)


def add_group(space: AddressSpace, name: str, type_id: int | str) -> Node:
    group = space.add_object(space[ObjectIds.ObjectsFolder], name, type_id, ObjectIds.Organizes)
    group.attributes.EventNotifier = EVENT_SOURCE
    space.link(space[ObjectIds.Server], ObjectIds.HasNotifier, group)
    return group


def add_tags(space: AddressSpace, core: Core) -> None:
    # Parents first, in case a tag's name is the start of another's.
    for path, tag in sorted(core.table.tags.items(), key=lambda entry: entry[0].count(".")):
        parent_path, _, name = path.rpartition(".")
        parent = container(space, parent_path)
        data_type, array = VARIANT_TYPES[tag.type].value, tag.type is Type.ARRAY
        node = space.add_variable(parent, name, None, data_type, _variable_type(tag), array=array)
        node.tag = tag
        node.attributes.Description = ua.LocalizedText(tag.description, "en")
        node.attributes.Historizing = core.historian.stores(path)
        if node.type_id != ObjectIds.BaseDataVariableType:
            node.defer(partial(_add_properties, space, core, node, tag))
        if tag.method:
            _add_method(space, core, parent, path, tag.method)


def _variable_type(tag: Tag) -> int:
    if tag.type is Type.ENUM:
        # Its values are Int32, which HMIs that know no enumerations can use.
        return ObjectIds.MultiStateValueDiscreteType
    if tag.type is Type.ANALOG or (tag.type is Type.ARRAY and tag.unit):
        return ObjectIds.AnalogItemType if tag.range else ObjectIds.AnalogUnitType
    return ObjectIds.BaseDataVariableType


def _add_properties(space: AddressSpace, core: Core, node: Node, tag: Tag) -> None:
    if tag.type is not Type.ENUM:
        space.add_property(node, "0:EngineeringUnits", ua.Variant(engineering_units(tag.unit)), ObjectIds.EUInformation)
        if tag.range:
            space.add_property(node, "0:EURange", ua.Variant(ua.Range(*tag.range)), ObjectIds.Range)
        return
    names = [ua.LocalizedText(state, "en") for state in tag.states]

    def as_text() -> ua.Variant:
        value = shown(core.table.samples[str(node.key)])
        return ua.Variant(names[value] if isinstance(value, int) else ua.LocalizedText(""))

    states = [ua.EnumValueType(number, name, name) for number, name in enumerate(names)]
    space.add_property(node, "0:EnumValues", ua.Variant(states), ObjectIds.EnumValueType)
    space.add_property(node, "0:EnumStrings", ua.Variant(names))
    space.add_property(node, "0:ValueAsText", as_text)


def _add_method(space: AddressSpace, core: Core, parent: Node, path: str, name: str) -> None:
    tag = core.table.tags[path]

    async def write(session: Session, target: Node, value: object) -> int:
        return written(await core.gate.write(session.actor, path, value))

    method = space.add_method(parent, name, Method(write, (None,), tag.writer or max(Role)))
    method.attributes.Description = ua.LocalizedText(f"Writes {tag.name}", "en")
    meaning = ", ".join(f"{number} {state}" for number, state in enumerate(tag.states)) or tag.description
    argument = ua.Argument(tag.name, node_id(VARIANT_TYPES[tag.type].value), Description=ua.LocalizedText(meaning))
    space.add_property(method, "0:InputArguments", ua.Variant([argument]), ObjectIds.Argument)
