"""A loopback port that passes connections on to another, until it is cut."""

import contextlib
import socket
import socketserver
import threading


class Relay(socketserver.ThreadingTCPServer):
    """Without a `target`, it is cut from the start. `refused` counts the connections that it dropped."""

    daemon_threads = True

    def __init__(self, target=None):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.refused = self.server_address[1], 0
        self._target, self._passing, self._links = target, bool(target), []
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *details):
        self.cut()
        self.shutdown()
        self.server_close()

    def cut(self):
        self._passing = False
        for link in self._links:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self._passing = True

    def finish_request(self, near, address):
        self._links.append(near)
        if not self._passing:
            self.refused += 1
            return
        with socket.create_connection(("127.0.0.1", self._target)) as far:
            threading.Thread(target=_pour, args=(far, near), daemon=True).start()
            _pour(near, far)


def _pour(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
