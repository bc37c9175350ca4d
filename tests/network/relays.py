"""Two things to put between the coordinator and an agent, both on loopback."""

import contextlib
import socket
import threading
from functools import partial

import grpc

from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import ROLES, Address, Endpoint
from tests.network.fakes import ANY_PORT


class Tap:
    """A TCP relay that records each connection's bytes. It can be cut and restored."""

    def __init__(self, target):
        self.connections, self._dropping, self._refusing = [], False, False
        self._target, self._sockets = Address.parse(target), []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, silently):
        """Either bytes vanish without a word, or connections break and new ones are refused."""
        self._dropping, self._refusing = silently, not silently
        if not silently:
            self._reset()

    def restore(self):
        self._dropping = self._refusing = False

    def _reset(self):
        for end in list(self._sockets):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.append(self._listener)
        self._reset()
        for end in self._sockets:
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if self._refusing:
                    near.close()
                    continue
                far = socket.create_connection((self._target.host, self._target.port))
                self._sockets += [near, far]
                there, back = bytearray(), bytearray()
                self.connections.append((there, back))
                for way in ((near, far, there), (far, near, back)):
                    threading.Thread(target=self._pump, args=way, daemon=True).start()

    def _pump(self, source, sink, record):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if not self._dropping:
                    record += data
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


class Tripwire:
    """Passes calls on to both agents, and springs once, at an exact point of the run.

    The point is a role, a call's title ("Open", "PUBLISH", "round 2", ...), and whether the
    agent has yet to hear it or has answered. The call at which it springs is lost.
    """

    def __init__(self, targets, role, title, answered, action):
        self.sprung = threading.Event()
        self._targets, self._point, self._action = targets, (role, title, answered), action
        services = {
            role: {call: partial(self._relay, role, call) for call in codec.ARGUMENTS}
            for role in ROLES
        }
        self._server, address = transport.listen(ANY_PORT, services)
        self.addresses = dict.fromkeys(ROLES, str(address))

    def close(self):
        self._server.stop(None)

    def _relay(self, role, call, data, context):
        titles = [call]
        if call == "Ask":
            request = pb.Request.FromString(data)
            titles = [codec.kind_of(request), f"round {request.round}"]
        self._pass((role, titles, False), context)
        try:
            with transport.connect(Endpoint(Address.parse(self._targets[role]))) as channel:
                reply = transport.send(channel, role, call, data, context.time_remaining())
        except grpc.RpcError as error:
            context.abort(error.code(), "")
        self._pass((role, titles, True), context)
        return reply

    def _pass(self, place, context):
        role, titles, answered = place
        if not self.sprung.is_set() and any((role, t, answered) == self._point for t in titles):
            self._action()
            self.sprung.set()
            context.abort(grpc.StatusCode.UNAVAILABLE, "")
