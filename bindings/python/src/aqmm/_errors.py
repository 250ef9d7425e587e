"""Errors and warnings: the package's own, and those that the tool's events become."""

import sys
import warnings
from collections.abc import Collection, Sequence
from typing import TypeVar

from ._engine import DONE, NOT_CONVERGED, Event


class _Coded(Exception):
    code = "bad-input"
    """What kind of thing happened, such as ``"dropped-rows"``. It stays when the wording changes."""

    values: tuple[str, ...] = ()
    """The names and numbers in the message."""


class AqmmError(_Coded, ValueError):
    """The tool refused the formula, the data or an option, or could not finish."""


class ToolNotFoundError(FileNotFoundError):
    """The aqmm tool is not installed."""


class AqmmWarning(_Coded, UserWarning):
    """A note on what was dropped, assumed or found doubtful."""


class ConvergenceWarning(AqmmWarning):
    """A fit did not converge. Its results are those of the last step."""


_Kind = TypeVar("_Kind", bound=_Coded)


def wording(event: Event) -> str:
    """An event's text, with the tool's options named as the arguments that they are here."""
    return "".join(
        part if isinstance(part, str) else part["value"] if "value" in part else f"`{part['option'].replace('-', '_')}`"
        for part in event["parts"])


def text_of(events: Sequence[Event], kind: str) -> str:
    return "".join(event["text"] for event in events if event["event"] == kind)


def raise_events(events: Sequence[Event], ignore: Collection[str] | bool) -> None:
    """``ignore`` has the codes of the notes to leave out, or is True for all."""
    for event in events:
        if event["event"] == "error":
            raise _from_event(AqmmError, event)
        if event["event"] in ("note", "warning") and ignore is not True and event["code"] not in (ignore or ()):
            kind = AqmmWarning if event["event"] == "note" else ConvergenceWarning
            warnings.warn(_from_event(kind, event), stacklevel=_depth_of_caller())
    said, status = text_of(events, "message"), events[-1]["status"]
    if status not in (DONE, NOT_CONVERGED):
        failure = AqmmError(f"The aqmm tool stopped with status {status}.\n{said}".rstrip())
        failure.code = "failure"
        raise failure
    if said:
        print(said, end="", file=sys.stderr)


def warn(code: str, text: str) -> None:
    note = AqmmWarning(text)
    note.code = code
    warnings.warn(note, stacklevel=_depth_of_caller())


def _from_event(kind: type[_Kind], event: Event) -> _Kind:
    made = kind(wording(event))
    made.code = event["code"]
    made.values = tuple(part["value"] for part in event["parts"] if isinstance(part, dict) and "value" in part)
    return made


def _depth_of_caller() -> int:
    """So that a warning points at the user's line."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    return depth
