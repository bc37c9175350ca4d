"""All gRPC set-up: channels, servers, credentials and their limits."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from mwen_common.errors import InputError
from mwen_common.wire.codec import Rpc
from mwen_common.wire.endpoint import Address, Endpoint, Role, Tls

MAX_MESSAGE_BYTES = 10 * 2**20
"""Just enough for a message with the most vectors allowed, each of the longest horizon."""

HOLD_SECONDS = 5.0
"""How long an agent keeps a call waiting for a solve before it says NOT_YET."""

CALL_SECONDS = 15.0
"""Every call's deadline. As no call outlasts it, a dead connection shows without keepalive."""

Handler = Callable[[bytes, grpc.ServicerContext], bytes]

log = logging.getLogger(__name__)

_SIZES = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
]
_SERVER_OPTIONS = [
    *_SIZES,
    ("grpc.so_reuseport", 0),  # or two agents could share a port unnoticed
    ("grpc.max_connection_idle_ms", 600_000),
]
_CHANNEL_OPTIONS = [
    *_SIZES,
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.use_local_subchannel_pool", 1),  # so that a new channel inherits no back-off
]


class _Health(health.HealthServicer):  # type: ignore[misc]
    """Looks for trouble at each check. Its cause goes to the log, and not to the caller."""

    def __init__(self, trouble: Callable[[], str | None]) -> None:
        super().__init__()
        self._trouble = trouble
        self._last: str | None = None

    def Check(self, request: object, context: grpc.ServicerContext) -> object:
        if (trouble := self._trouble()) and trouble != self._last:
            log.error("not healthy: %s", trouble)
        self._last, answers = trouble, health_pb2.HealthCheckResponse
        self.set("", answers.NOT_SERVING if trouble else answers.SERVING)
        return super().Check(request, context)


def connect(endpoint: Endpoint) -> grpc.Channel:
    address, tls = endpoint.address, endpoint.tls
    target = str(address) if address.socket else f"dns:///{address}"
    if tls is None:
        return grpc.insecure_channel(target, _CHANNEL_OPTIONS)
    credentials = grpc.ssl_channel_credentials(tls.trusted.read_bytes(), *_key_and_chain(tls))
    # The certificate must name the party, whatever the address at which it is reached.
    name = ("grpc.ssl_target_name_override", tls.peer_name)
    return grpc.secure_channel(target, credentials, [*_CHANNEL_OPTIONS, name])


def send(channel: grpc.Channel, role: Role, call: Rpc, data: bytes, timeout: float) -> bytes:
    """Raises grpc.RpcError."""
    method: grpc.UnaryUnaryMultiCallable[bytes, bytes]
    method = channel.unary_unary(f"/{_service(role)}/{call}")
    return method(data, timeout=timeout)


def listen(
    endpoint: Endpoint,
    services: Mapping[Role, Mapping[Rpc, Handler]],
    trouble: Callable[[], str | None] = lambda: None,
) -> tuple[grpc.Server, Address]:
    """Starts a server for gRPC health and these services. Port 0 takes a free port."""
    server = grpc.server(ThreadPoolExecutor(8), options=_SERVER_OPTIONS, maximum_concurrent_rpcs=32)
    health_pb2_grpc.add_HealthServicer_to_server(_Health(trouble), server)
    for role, handlers in services.items():
        methods: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
            call: grpc.unary_unary_rpc_method_handler(handler) for call, handler in handlers.items()
        }
        server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(_service(role), methods)]
        )
    port = _bind(server, endpoint)
    server.start()
    return server, replace(endpoint.address, port=port)


def caller_names(context: grpc.ServicerContext) -> list[str]:
    """Returns the names in the caller's certificate: the alternative ones, or else the common
    one."""
    return [name.decode(errors="replace") for name in context.peer_identities() or ()]


def is_healthy(endpoint: Endpoint) -> bool | None:
    """Returns None if there is no answer."""
    with connect(endpoint) as channel:
        try:
            check = health_pb2_grpc.HealthStub(channel).Check
            reply = check(health_pb2.HealthCheckRequest(), timeout=HOLD_SECONDS)
        except grpc.RpcError:
            return None
    return bool(reply.status == health_pb2.HealthCheckResponse.SERVING)


def _service(role: Role) -> str:
    return f"mwen.{role.title()}"


def _key_and_chain(tls: Tls) -> tuple[bytes, bytes]:
    from mwen_common.wire import certs  # here, as a local run has no need of cryptography

    chain = certs.chain_of(tls.key, tls.certificate)
    return tls.key.read_bytes(), certs.pem(*chain).encode()


def _bind(server: grpc.Server, endpoint: Endpoint) -> int:
    address, tls = str(endpoint.address), endpoint.tls
    try:
        if tls is None:
            return server.add_insecure_port(address)
        credentials = grpc.ssl_server_credentials(
            [_key_and_chain(tls)],
            root_certificates=tls.trusted.read_bytes(),
            require_client_auth=True,
        )
        return server.add_secure_port(address, credentials)
    except RuntimeError:
        raise InputError(
            f"cannot listen on {address}: the port is taken, or the address is not this host's"
        ) from None
