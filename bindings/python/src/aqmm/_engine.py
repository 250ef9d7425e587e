"""The tool as a resident process, and the protocol of docs/protocol.md."""

import atexit
import contextlib
import io
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any, cast

Event = dict[str, Any]

DONE, BAD_INPUT, NOT_CONVERGED = 0, 2, 3

# The tool reads these as it starts, so a change in one calls for a new process.
_VARIABLES = (
    "AQMM_DEBUG", "AQMM_KERNEL_CACHE", "AQMM_LAPACK", "AQMM_READSTAT_LIBRARY",
    "CUDA_VISIBLE_DEVICES", "LD_LIBRARY_PATH", "OCL_ICD_VENDORS",
)


class Engine:
    """One process, which one thread uses at a time."""

    def __init__(self, command: Sequence[str]) -> None:
        self.settings = _settings(command[0])

        # In a session of its own, it does not get a Ctrl-C that was meant for other work. The runtime would listen for
        # debuggers on a socket, which it leaves behind if it is killed.
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0,
            start_new_session=True, env={"DOTNET_EnableDiagnostics": "0", **os.environ})
        self._input, self._output = cast(io.FileIO, self.process.stdin), cast(io.FileIO, self.process.stdout)
        self._lines = io.BufferedReader(self._output, 1 << 16)
        _all.add(self)

    def send(self, request: str) -> None:
        rest = memoryview(f"{request}\n".encode())
        with contextlib.suppress(OSError):
            while rest:
                rest = rest[self._input.write(rest):]

    def receive(self) -> list[Event]:
        """Shows progress until the command is done, and returns the other events."""
        events, shown = [], ""
        for event in map(_parse, self._lines):
            if event["event"] == "progress":
                width, shown = len(shown), event["text"]
                print(f"\r{shown:<{width}}\r", end="", file=sys.stderr, flush=True)
                continue
            events.append(event)
            if event["event"] == "done":
                return events
        return [*events, {"event": "done", "status": self.process.wait(), "exited": True}]

    def close_streams(self) -> None:
        self._input.close()
        self._output.close()

    def end(self) -> None:
        """Asked first, the tool removes a half-written file and keeps a bootstrap's finished replicates."""
        _all.discard(self)
        self.close_streams()
        if os.name != "nt":
            self.process.terminate()
        try:
            self.process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


# Each thread in a call has an engine to itself. A list's pop and append need no lock, which a fork could strand.
_idle: list[Engine] = []
_all: set[Engine] = set()
_inherited: list[Engine] = []


def exchange(tool: str, words: Sequence[str], mpi: Sequence[str] | None = None) -> list[Event]:
    """The events with which the tool answers these words. ``mpi`` is a launcher with its arguments."""
    fields: dict[str, Any] = {"words": list(words)}
    with contextlib.suppress(FileNotFoundError):
        fields["directory"] = os.getcwd()
    request = json.dumps(fields)
    if mpi is not None:
        engine = Engine([*mpi, tool, "serve", request])
        try:
            return engine.receive()
        finally:
            engine.end()

    # An engine that was killed a moment ago still seems alive.
    began = time.monotonic()
    if (running := _take(tool)) is not None:
        events = _converse(running, request)
        if not (len(events) == 1 and events[0].get("exited") and time.monotonic() - began < 1):
            return events
    return _converse(Engine([tool, "serve"]), request)


def stop() -> None:
    """Ends the tool's idle processes, which frees their memory and any GPU. The next call starts another."""
    _take(None)


def _take(tool: str | None) -> Engine | None:
    """An idle engine of this tool. Those that do not suit are ended."""
    while True:
        try:
            engine = _idle.pop()
        except IndexError:
            return None
        if engine.settings == _settings(tool) and engine.process.poll() is None:
            return engine
        engine.end()


def _converse(engine: Engine, request: str) -> list[Event]:
    """After an interrupt, or a fault such as a lost GPU, the next call starts afresh."""
    sound = False
    try:
        engine.send(request)
        events = engine.receive()
        sound = events[-1]["status"] in (DONE, BAD_INPUT, NOT_CONVERGED) and not events[-1].get("exited")
        return events
    finally:
        if sound and len(_idle) < (os.cpu_count() or 1):
            _idle.append(engine)
        else:
            engine.end()


def _settings(tool: str | None) -> list[str | None]:
    return [tool, *map(os.environ.get, _VARIABLES)]


def _parse(line: bytes) -> Event:
    """The runtime, a driver or a launcher may write lines of its own."""
    if line.startswith(b'{"event":'):
        with contextlib.suppress(ValueError):
            return cast(Event, json.loads(line))
    return {"event": "message", "text": line.decode(errors="replace")}


def _disown() -> None:
    """A forked worker inherits its parent's processes, which it must neither use nor end."""
    for engine in _all:
        engine.close_streams()
    _inherited.extend(_all)
    _all.clear()
    _idle.clear()


atexit.register(stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
