"""What crossed the wire in one run. Repeats and replays after a fault are not counted."""

from pydantic import BaseModel, ConfigDict


class PartyTraffic(BaseModel):
    """As the coordinator sees it. Bytes are those of the messages, without gRPC's framing."""

    model_config = ConfigDict(frozen=True)

    rounds: int
    bytes_sent: int
    bytes_received: int
    requests: dict[str, int]
    """How many there were of each kind, by its name."""


class Traffic(BaseModel):
    model_config = ConfigDict(frozen=True)

    energy: PartyTraffic
    water: PartyTraffic
