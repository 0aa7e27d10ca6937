"""Rules as OpenFlow 1.3 messages, and a switch's dumps as rules."""

from typing import Any

from controller.openflow.runtime import ofp, parser
from controller.substrate.flows import COOKIE, Action, Count, Flow, Group, Meter, Rule
from controller.substrate.topology import PortReport

_METER_FLAGS = ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS
_ANY_OUTPUT = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}


def adding(datapath: Any, rule: Rule, replace: bool = False) -> Any:
    """Adding a flow replaces any of the same key in one step; for a meter or a group, that takes `replace`."""
    if isinstance(rule, Meter):
        band = parser.OFPMeterBandDrop(rate=rule.kbps, burst_size=rule.burst_kbits)
        command = ofp.OFPMC_MODIFY if replace else ofp.OFPMC_ADD
        return parser.OFPMeterMod(datapath, command, _METER_FLAGS, rule.id, [band])
    if isinstance(rule, Group):
        buckets = [
            parser.OFPBucket(0, watched, ofp.OFPG_ANY, [_action(("output", port))])
            for watched, port in rule.buckets
        ]
        command = ofp.OFPGC_MODIFY if replace else ofp.OFPGC_ADD
        return parser.OFPGroupMod(datapath, command, ofp.OFPGT_FF, rule.id, buckets)
    meters = [parser.OFPInstructionMeter(action[1]) for action in rule.actions if action[0] == "meter"]
    applied = [_action(action) for action in rule.actions if action[0] not in ("meter", "goto")]
    instructions = [*meters, parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, applied)]
    instructions += [
        parser.OFPInstructionGotoTable(action[1]) for action in rule.actions if action[0] == "goto"
    ]
    flags = ofp.OFPFF_SEND_FLOW_REM if rule.cookie == COOKIE else 0
    return _flow_mod(datapath, rule, ofp.OFPFC_ADD, flags=flags, instructions=instructions)


def removing(datapath: Any, rule: Rule) -> Any:
    """Return the message that removes exactly this rule."""
    if isinstance(rule, Meter):
        return parser.OFPMeterMod(datapath, ofp.OFPMC_DELETE, 0, rule.id, [])
    if isinstance(rule, Group):
        return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, ofp.OFPGT_FF, rule.id, [])
    return _flow_mod(datapath, rule, ofp.OFPFC_DELETE_STRICT, **_ANY_OUTPUT)


def removing_by_cookie(datapath: Any, cookie: int) -> Any:
    """This reaches flows whose match we could not repeat, as they may use fields that we do not know."""
    return parser.OFPFlowMod(datapath, cookie, 2**64 - 1, ofp.OFPTT_ALL, ofp.OFPFC_DELETE, **_ANY_OUTPUT)


def _flow_mod(datapath: Any, flow: Flow, command: int, **fields: object) -> Any:
    fields |= {
        "table_id": flow.table,
        "priority": flow.priority,
        "match": parser.OFPMatch(**dict(flow.match)),
    }
    return parser.OFPFlowMod(datapath, flow.cookie, command=command, **fields)


def _action(action: Action) -> Any:
    match action:
        case ("push",):
            return parser.OFPActionPushVlan()
        case ("pop",):
            return parser.OFPActionPopVlan()
        case ("group", group):
            return parser.OFPActionGroup(group)
        case ("set", str(field), value):
            return parser.OFPActionSetField(**{field: value})
    return parser.OFPActionOutput(action[1], ofp.OFPCML_NO_BUFFER)


def flow_from(dpid: int, stats: Any) -> Flow:
    """What we would never send, such as a time-out, becomes an action that equals none of ours."""
    actions: list[Action] = [("expires",)] if stats.idle_timeout or stats.hard_timeout else []
    for instruction in stats.instructions:
        if instruction.type == ofp.OFPIT_METER:
            actions.append(("meter", instruction.meter_id))
        elif instruction.type == ofp.OFPIT_APPLY_ACTIONS:
            actions += map(_action_from, instruction.actions)
        elif instruction.type == ofp.OFPIT_GOTO_TABLE:
            actions.append(("goto", instruction.table_id))
        else:
            actions.append(("instruction", instruction.type))
    return Flow(
        dpid, stats.priority, frozenset(stats.match.items()), tuple(actions), stats.cookie, stats.table_id
    )


def _action_from(action: Any) -> Action:
    if action.type == ofp.OFPAT_OUTPUT:
        return ("output", action.port)
    if action.type == ofp.OFPAT_GROUP:
        return ("group", action.group_id)
    if action.type == ofp.OFPAT_SET_FIELD:
        return ("set", action.key, action.value)
    return ({ofp.OFPAT_PUSH_VLAN: "push", ofp.OFPAT_POP_VLAN: "pop"}.get(action.type, action.type),)


def meter_from(dpid: int, config: Any) -> Meter:
    """Read a meter from a dump. One of a kind that we never make equals none of ours."""
    if len(config.bands) != 1 or not config.flags & ofp.OFPMF_KBPS:
        return Meter(dpid, config.meter_id, 0, 0)
    return Meter(dpid, config.meter_id, config.bands[0].rate, config.bands[0].burst_size)


def group_from(dpid: int, description: Any) -> Group:
    """Read a group from a dump. One of a kind that we never make equals none of ours."""
    buckets = description.buckets
    if description.type != ofp.OFPGT_FF or any(
        [action.type for action in bucket.actions] != [ofp.OFPAT_OUTPUT] for bucket in buckets
    ):
        buckets = []
    return Group(dpid, description.group_id, tuple((one.watch_port, one.actions[0].port) for one in buckets))


def count_from(stats: Any) -> Count:
    """Read a meter's counters. It counts all that came in, and its band what it dropped."""
    size = sum(band.byte_band_count for band in stats.band_stats)
    dropped = sum(band.packet_band_count for band in stats.band_stats)
    return Count(stats.byte_in_count - size, stats.packet_in_count - dropped, dropped)


def port_from(port: Any) -> PortReport:
    """Read a switch's description of a port."""
    enabled = not port.config & ofp.OFPPC_PORT_DOWN
    live = enabled and not port.state & ofp.OFPPS_LINK_DOWN
    return PortReport(port.name.decode(errors="replace"), port.hw_addr, enabled, live)


def switching(datapath: Any, number: int, mac: str, enabled: bool) -> Any:
    """Return the message that switches a port on or off."""
    return parser.OFPPortMod(
        datapath, number, mac, 0 if enabled else ofp.OFPPC_PORT_DOWN, ofp.OFPPC_PORT_DOWN, 0
    )


def sending(datapath: Any, number: int, frame: bytes) -> Any:
    """Return the message that sends a frame out of a port."""
    return parser.OFPPacketOut(
        datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, [parser.OFPActionOutput(number)], frame
    )
