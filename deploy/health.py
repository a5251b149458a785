"""A container's health check: its process answers on /metrics, and is connected to the broker.

It runs every few seconds beside a real-time loop, so it spares itself the import of an HTTP client.
"""

import socket
import sys


def main(port: int) -> str | None:
    """What is wrong, if anything."""
    try:
        with socket.create_connection(("127.0.0.1", port), timeout=4) as connection:
            connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
            with connection.makefile("rb") as reply:
                connected = b"\ndroopless_broker_connected 1" in reply.read()
    except OSError as error:
        return f"no answer on port {port}: {error}"
    return None if connected else "not connected to the broker"


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
