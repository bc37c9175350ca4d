"""Makes one RPC to an agent, waits for its answer, and says what a refusal means."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from coordinator.link.channel import FIRST_PAUSE, Channel, GrpcChannel, UnknownRpc
from mwen_common.errors import InputError, LookAheadMissing, MwenError, StepsElapsed
from mwen_common.protocol.agreement import MAX_LISTED, Assent
from mwen_common.protocol.terms import Capabilities, Capability
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.codec import Rpc
from mwen_common.wire.endpoint import Endpoint, Role

MAX_SOLVE_SECONDS = 2 * 3600

_REFUSALS = {
    pb.REFUSAL_BUSY: "is busy with another run; an abandoned one gives way within a minute",
    pb.REFUSAL_STRANGER: "serves another coordinator than the one that our certificate names",
    pb.REFUSAL_CLOCK: "starts this day at another instant; upgrade tzdata on all three hosts",
    pb.REFUSAL_STORAGE: "cannot write its folder, or its record is damaged; see its log",
    pb.REFUSAL_VERSION: f"does not speak version {codec.VERSION} of the protocol",
    pb.REFUSAL_CONTRACT: "refused the contract, as its operator has pinned other terms",
    pb.REFUSAL_HORIZON: "refused the horizon; see that operator's log",
    pb.REFUSAL_BAD_REQUEST: "refused a request; see that operator's log",
    pb.REFUSAL_RUN_CAP: "has answered as many rounds as its operator allows in one run",
    pb.REFUSAL_DAY_CAP: "has answered as many rounds as its operator allows in one day",
    pb.REFUSAL_FAILED: "failed; see that operator's log",
}


class OutOfStep(Exception):
    """The agent does not know the run, or stands at another round of it."""


class AgentClient:
    def __init__(self, channel: Channel) -> None:
        self._channel, self.role = channel, channel.role
        self.failure, self.close = channel.failure, channel.close

    @contextlib.contextmanager
    def checking(self) -> Iterator[None]:
        """Blames the agent for a reply that cannot be decoded."""
        try:
            yield
        except codec.Refused as error:
            raise self.failure(f"broke the protocol: {error}") from None

    def call(self, rpc: Rpc, data: bytes, deadline: float | None = None) -> pb.Reply:
        """Repeats the RPC until it is answered. Raises for every refusal."""
        give_up = time.monotonic() + MAX_SOLVE_SECONDS
        while time.monotonic() < give_up:
            with self.checking():
                reply = codec.parse(pb.Reply, self._channel.deliver(rpc, data, deadline))
            if reply.refusal == pb.REFUSAL_NONE:
                return reply
            if reply.refusal != pb.REFUSAL_NOT_YET:
                raise self._refusal(reply.refusal)
            self._channel.closed.wait(FIRST_PAUSE)
        raise self.failure(f"gave no answer in {MAX_SOLVE_SECONDS / 3600:g} hours")

    def capabilities(self) -> Capabilities | None:
        """Asks what the agent can do. Returns None if it is too old to say."""
        try:
            return codec.decode_capabilities(self.call("Capabilities", b"").capabilities)
        except UnknownRpc:
            return None

    def assents(self, after: int, declared: Capabilities | None) -> list[Assent] | None:
        """Lists those with higher numbers. Returns None if the agent keeps no record."""
        assents, in_full = list[Assent](), Capability.GIVING_BACK in (declared or ())
        while True:
            try:
                reply = self.call(
                    "List", pb.Listing(after=after, in_full=in_full).SerializeToString()
                )
            except UnknownRpc:
                return None
            with self.checking():
                page = codec.decode_reply(reply, 0).assents
            if any(assent.agreement.number <= after for assent in page):
                raise self.failure("broke the protocol: it lists what it was not asked for")
            assents += page
            if len(page) < MAX_LISTED:
                return assents
            after = page[-1].agreement.number

    def release(self, run: bytes) -> None:
        """Tells the agent that a run is over. If it does not hear, the run lapses there."""
        self._channel.notify("Close", pb.Closing(run=run).SerializeToString())

    def renew(self, run: bytes) -> None:
        """Tells the agent that a run is still under way. Any thread may call this."""
        self._channel.notify("Renew", pb.Lease(run=run).SerializeToString())

    def _refusal(self, reason: pb.Refusal) -> OutOfStep | MwenError:
        if reason == pb.REFUSAL_OUT_OF_STEP:
            return OutOfStep()
        if reason == pb.REFUSAL_LOOK_AHEAD:
            return LookAheadMissing(f"{self.role}'s files end within the look-ahead")
        if reason == pb.REFUSAL_ELAPSED:
            return StepsElapsed(
                f"{self.role} does not plan steps again that have elapsed; "
                "use --from now --replan, or for a study another --out"
            )
        if reason == pb.REFUSAL_BAD_INPUT:
            return InputError(
                f"{self.role} cannot plan this horizon from its files; see that operator's log"
            )
        return self.failure(_REFUSALS.get(reason, f"refused, for the unknown reason {reason}"))


@dataclass(frozen=True)
class Connection:
    """Opens channels to the two agents."""

    channel_to: Callable[[Role], Channel]

    @staticmethod
    def over_grpc(energy: Endpoint, water: Endpoint, patience: float = 60.0) -> "Connection":
        """`patience` is the seconds that an agent may be out of reach before a run is given up."""
        endpoints = {"energy": energy, "water": water}
        return Connection(lambda role: GrpcChannel(role, endpoints[role], patience))

    def clients(self) -> tuple[AgentClient, AgentClient]:
        return AgentClient(self.channel_to("energy")), AgentClient(self.channel_to("water"))
