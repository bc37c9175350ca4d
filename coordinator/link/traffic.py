"""What crossed the wire in one run. Repeats and replays after a fault are not counted."""

from pydantic import BaseModel, ConfigDict


class PartyTraffic(BaseModel):
    """As the coordinator sees it. Bytes are those of the messages, without gRPC's framing."""

    model_config = ConfigDict(frozen=True)

    rounds: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    requests: dict[str, int] = {}
    """How many there were of each kind, by its name."""


class Traffic(BaseModel):
    model_config = ConfigDict(frozen=True)

    energy: PartyTraffic = PartyTraffic()
    water: PartyTraffic = PartyTraffic()

    @property
    def bytes(self) -> int:
        return sum(side.bytes_sent + side.bytes_received for side in (self.energy, self.water))
