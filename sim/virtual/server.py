"""One thread that serves any number of virtual devices."""

import os
import select
import tempfile
import threading
import time
from pathlib import Path
from typing import Self

from sim.virtual.device import VirtualDevice
from sim.virtual.endpoints import Endpoint, SocketEndpoint, TerminalEndpoint
from sim.virtual.faults import Faults

_TICK_S = 0.003


class Server:
    def __init__(self, *, use_terminals: bool = hasattr(os, "openpty")) -> None:
        self.has_terminals = use_terminals
        self._endpoints: list[Endpoint] = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="virtual devices", daemon=True)

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="hwctl-")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for endpoint in self._endpoints:
            endpoint.close()
        self._folder.cleanup()

    def on_serial(self, device: VirtualDevice, faults: Faults | None = None) -> Endpoint:
        """On a pseudo-terminal, or on a socket where the system has none."""
        if not self.has_terminals:
            return self._add(SocketEndpoint(device, faults or Faults(), is_serial=True))
        folder = Path(self._folder.name, str(len(self._endpoints)))
        return self._add(TerminalEndpoint(device, faults or Faults(), folder))

    def on_socket(self, device: VirtualDevice, faults: Faults | None = None) -> Endpoint:
        return self._add(SocketEndpoint(device, faults or Faults()))

    def _add(self, endpoint: Endpoint) -> Endpoint:
        self._endpoints = [*self._endpoints, endpoint]
        return endpoint

    def _serve(self) -> None:
        while not self._stopping.is_set():
            now_s = time.monotonic()
            owners = {}
            for endpoint in self._endpoints:
                endpoint.advance(now_s)
                owners.update(dict.fromkeys(endpoint.listening(now_s), endpoint))
            if not owners:
                time.sleep(_TICK_S)
                continue
            due_s = min(endpoint.next_due_s for endpoint in self._endpoints)
            wait_s = min(_TICK_S, max(0, due_s - time.monotonic()))
            # One at a time, since serving may close descriptors.
            for descriptor in select.select(list(owners), [], [], wait_s)[0][:1]:
                owners[descriptor].serve(descriptor, time.monotonic())
