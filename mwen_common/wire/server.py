"""Serves an agent's service over gRPC, to the one coordinator that its operator names."""

from functools import partial

import grpc

from mwen_common.wire import codec, transport
from mwen_common.wire.codec import Rpc
from mwen_common.wire.endpoint import Endpoint, Role
from mwen_common.wire.service import STOP_SECONDS, Service


class Server:
    """Serves from the moment that it is made, at `address`, until `stop`."""

    def __init__(self, role: Role, service: Service, endpoint: Endpoint) -> None:
        self._service, self._tls = service, endpoint.tls
        handlers = {rpc: partial(self._handle, rpc) for rpc in codec.ARGUMENTS}
        trouble = service.record.trouble
        self._server, self.address = transport.listen(endpoint, {role: handlers}, trouble)

    def stop(self) -> None:
        # Stop the server first, so that an interrupted solve's answer is never sent.
        self._server.stop(None).wait(STOP_SECONDS)
        self._service.stop()

    def _handle(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> bytes:
        objection = self._objection(context)
        return self._service.handle(rpc, data, context.peer(), transport.HOLD_SECONDS, objection)

    def _objection(self, context: grpc.ServicerContext) -> str | None:
        """Under a shared authority, the other operator's certificate passes the handshake too."""
        names = transport.caller_names(context)
        if self._tls is None or self._tls.peer_name.lower() in map(str.lower, names):
            return None
        return f"its certificate names {names}, but --coordinator-name is {self._tls.peer_name!r}"
