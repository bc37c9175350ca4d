"""Why a connection fails. gRPC reports a refused certificate just as it does a dead host."""

import os
import socket
import ssl

from mwen_common.wire.endpoint import Address, Endpoint, Tls

PROBE_SECONDS = 1.0


def diagnose(endpoint: Endpoint) -> str | None:
    """Shakes hands once more, and says what the peer objects to. None if it is merely away."""
    if endpoint.address.socket:
        return None
    address = (endpoint.address.host, endpoint.address.port)
    try:
        with socket.create_connection(address, PROBE_SECONDS) as raw:
            return _probe_with(raw, endpoint.tls) if endpoint.tls else _probe_without(raw)
    except OSError:
        return None


def speaks_tls(address: Address) -> bool:
    return diagnose(Endpoint(address)) is not None


def _probe_without(raw: socket.socket) -> str:
    """Sends nothing but a handshake, to learn whether the peer speaks TLS at all."""
    context = _context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with context.wrap_socket(raw):
        return "takes no call without a certificate; pass --certs"


def _probe_with(raw: socket.socket, tls: Tls) -> str | None:
    context = _context()
    context.load_verify_locations(tls.trusted)
    _load_own_chain(context, tls)
    try:
        secured = context.wrap_socket(raw, server_hostname=tls.peer_name)
    except ssl.SSLCertVerificationError as error:
        cause = error.verify_message.rstrip(".")
        return (
            f"shows a certificate that is not that of {tls.peer_name!r} by {tls.trusted} "
            f"({cause}); check the address, and ask its operator for its current certificate"
        )
    except ssl.SSLError as error:
        if error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            return "does not speak TLS; its operator must pass --certs"
        raise
    # In TLS 1.3 a server judges our certificate last, and then greets us or hangs up.
    with secured:
        try:
            if secured.recv(1):
                return None
        except (ssl.SSLError, ConnectionResetError):
            pass
    return (
        f"does not trust our certificate, or finds it expired; "
        f"hand {tls.certificate} to its operator, who then restarts the agent"
    )


def _load_own_chain(context: ssl.SSLContext, tls: Tls) -> None:
    """Passes it through a pipe, since `ssl` reads only files and a container can write none."""
    from mwen_common.wire import certs

    chain = certs.pem(*certs.chain_of(tls.key, tls.certificate))
    reading, writing = os.pipe()
    with os.fdopen(reading):
        with os.fdopen(writing, "w") as pipe:
            pipe.write(chain)
        context.load_cert_chain(f"/dev/fd/{reading}", tls.key)


def _context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.set_alpn_protocols(["h2"])
    return context
