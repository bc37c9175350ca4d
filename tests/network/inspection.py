"""Reads recorded connections down to every field, without the product's own decoder or limits."""

import re
import struct
from collections import defaultdict
from datetime import date, datetime, time
from zoneinfo import ZoneInfo, available_timezones

import hpack
from google.protobuf.unknown_fields import UnknownFieldSet
from hyperframe import frame as h2

from mwen_common.wire import mwen_pb2 as pb

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
CONTROL_FRAMES = (h2.SettingsFrame, h2.WindowUpdateFrame, h2.PingFrame, h2.RstStreamFrame)
HEADERS = {
    ":method": "POST",
    ":scheme": "http",
    ":authority": r"127\.0\.0\.1:\d+",
    ":path": r"/mwen\.(Energy|Water)/(Open|Ask|Close|Renew|List|Confirm|Capabilities)",
    ":status": "200",
    "content-type": "application/grpc",
    "te": "trailers",
    "user-agent": r"grpc-python/[\d.]+ grpc-c/[\d.]+ \(\w+; chttp2\)",
    "grpc-accept-encoding": "identity, deflate, gzip",
    "grpc-timeout": r"\d+[HMSmun]",
    "grpc-status": "0",
    "grpc-message": "",
}
FIELDS = {
    "Opening": {"run", "version", "horizon", "first_instant", "billing", "capabilities"}
    | {"is_assessment"},
    "Inquiry": set(),
    "Billing": {"tariff", "water_share"},
    "Horizon": {"start", "timezone", "days", "step_minutes", "roll", "calendar", "first_step"}
    | {"unasked"},
    "Roll": {"start", "days", "spare_days"},
    "Request": {"run", "round", "kind", "powers", "prices", "rho", "number"},
    "Closing": {"run"},
    "Lease": {"run"},
    "Listing": {"after", "in_full"},
    "Confirmation": {"agreement", "signature", "lost"},
    "Reply": {"refusal", "status", "powers", "prices", "assents", "capabilities"},
    "Assent": {"number", "first_instant", "timezone", "step_minutes", "standing", "signature"}
    | {"power", "price", "stand_alone", "stand_alone_price", "standing_charge", "water_share"}
    | {"countersignature", "baseline_dropped", "look_ahead", "in_time"},
    "Vector": {"values"},
}
ARGUMENTS = {"Open": pb.Opening, "Ask": pb.Request, "Close": pb.Closing}
ARGUMENTS |= {"Renew": pb.Lease, "List": pb.Listing, "Confirm": pb.Confirmation}
ARGUMENTS |= {"Capabilities": pb.Inquiry}


class Leak(AssertionError):
    pass


def require(condition, what):
    if not condition:
        raise Leak(what)


def inspect(connections, secrets, day_steps):
    """Every message of one agent's connections, in order. Raises Leak for anything not allowed."""
    messages, steps = [], None
    for there, back in connections:
        for secret in secrets:
            require(secret.encode() not in (there + back).lower(), f"{secret} is in the bytes")
        calls = _streams(bytes(there).removeprefix(PREFACE), secrets)
        answers = _streams(bytes(back), secrets)
        for stream in sorted(calls.keys() | answers.keys()):
            (headers, asked), (_, answered) = calls[stream], answers[stream]
            argument = ARGUMENTS[headers[":path"].rpartition("/")[2]]
            for message in (*_messages(argument, asked), *_messages(pb.Reply, answered)):
                if isinstance(message, pb.Opening):
                    steps = day_steps * message.horizon.days - message.horizon.first_step
                _check(message, steps)
                messages.append(message)
    return messages


def _streams(data, secrets):
    """The headers and the payload of each HTTP/2 stream, in one direction."""
    streams, decoder = defaultdict(lambda: ({}, bytearray())), hpack.Decoder()
    view = memoryview(data)
    while view:
        frame, length = h2.Frame.parse_frame_header(view[:9])
        frame.parse_body(view[9 : 9 + length])
        view = view[9 + length :]
        if isinstance(frame, h2.HeadersFrame):
            for name, value in decoder.decode(frame.data):
                require(not any(s in value.lower() for s in secrets), f"a header says {value}")
                allowed = name in HEADERS and re.fullmatch(HEADERS[name], value)
                require(allowed, f"the header {name}: {value}")
                streams[frame.stream_id][0][name] = value
        elif isinstance(frame, h2.DataFrame):
            streams[frame.stream_id][1].extend(frame.data)
        else:
            require(isinstance(frame, CONTROL_FRAMES), f"the frame {frame}")
    return streams


def _messages(kind, payload):
    while payload:
        compressed, length = struct.unpack(">?I", payload[:5])
        require(not compressed, "a compressed message")
        message = kind.FromString(bytes(payload[5 : 5 + length]))
        require(message.ByteSize() == length, "bytes beside the fields")
        payload = payload[5 + length :]
        yield message


def _check(message, steps):
    name = message.DESCRIPTOR.name
    require(not len(UnknownFieldSet(message)), f"an unknown field in a {name}")
    if name == "Assent":  # its steps run to the end of a day
        end = message.first_instant + 60 * message.step_minutes * len(message.power.values)
        at_end = datetime.fromtimestamp(end, ZoneInfo(message.timezone))
        require(at_end.time() == time(), "an assent with values to spare")
        steps = len(message.power.values)
    if name == "Vector":
        require(len(message.values) == steps, f"a vector of {len(message.values)} values")
    for field, value in message.ListFields():
        require(field.name in FIELDS[name], f"the field {name}.{field.name}")
        if field.message_type:
            for part in value if field.is_repeated else [value]:
                _check(part, steps)
        elif field.enum_type:
            for each in value if field.is_repeated else [value]:
                require(each in field.enum_type.values_by_number, f"{each} as a {field.name}")
        elif field.name == "run":
            require(len(value) == 16, "a run id of another length")
        elif field.name == "agreement":
            require(len(value) == 32, "an agreement's id of another length")
        elif field.name in ("signature", "countersignature"):
            require(not value, "a signature from an agent without a key")
        elif field.name == "start":
            require(date.fromisoformat(value).isoformat() == value, f"the date {value}")
        elif field.name == "timezone":
            require(value in available_timezones(), f"the timezone {value}")
