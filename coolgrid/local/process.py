"""A party as a child process, whose events arrive on a queue."""

import json
import subprocess
import sys
import threading
from queue import Queue
from typing import Any

Event = dict[str, Any]
STOP_S = 30


class Child:
    """Its last event is `exited`. It stops by itself if this process dies."""

    def __init__(self, party: str, arguments: list[str], events: "Queue[Event]") -> None:
        self._party, self._events = party, events
        command = [sys.executable, "-P", "-m", "coolgrid", party, *arguments]
        self._process = subprocess.Popen(
            [*command, "--log=json", "--supervised"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C is for the parent, which then stops the children
        )
        threading.Thread(target=self._relay, daemon=True).start()

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _relay(self) -> None:
        for line in self._process.stdout or ():
            try:
                event = {**json.loads(line)}
            except (ValueError, TypeError):
                event = {"event": "output", "level": "warning", "message": line.rstrip()}
            self._events.put({**event, "party": self._party})
        code = self._process.wait()
        self._events.put({"event": "exited", "party": self._party, "exit_code": code})
