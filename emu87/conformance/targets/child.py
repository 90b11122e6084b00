"""Another program, which answers on its standard output what is asked on its standard input."""

import io
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO

_GRACE = 2.0  # seconds in which a program may end by itself

Listener = Callable[[io.BufferedReader], bytes]
"""Reads one answer, or nothing if the output ends first."""


class Silence(Exception):
    """No answer came, and the program is gone. The message goes on from the program's name."""


class Hang(Silence):
    """It had to be killed."""


class Child:
    def __init__(
        self, command: str, listen: Listener, timeout: float, stderr: IO[bytes] | None = None
    ) -> None:
        self._timeout = min(timeout, threading.TIMEOUT_MAX)
        self._questions: SimpleQueue[bytes | None] = SimpleQueue()
        self._answers: SimpleQueue[bytes] = SimpleQueue()
        pipe = subprocess.PIPE
        # In a session of its own, whatever it starts can be ended with it.
        self._process = subprocess.Popen(
            command, shell=True, stdin=pipe, stdout=pipe, stderr=stderr, start_new_session=True
        )
        # Either pipe may block for ever, and only a thread can be given up on every system.
        threading.Thread(target=self._converse, args=(listen,), daemon=True).start()

    def ask(self, question: bytes) -> bytes:
        self._questions.put(question)
        try:
            answer = self._answers.get(timeout=self._timeout)
        except Empty:
            self._kill()
            raise Hang(f"gave no answer within {self._timeout:g} s") from None
        if not answer:
            raise Silence(_ending(self.close()))
        return answer

    def close(self, farewell: bytes = b"") -> int | None:
        """End its input, and then the program. Return its exit code, if it ended by itself."""
        if farewell:
            self._questions.put(farewell)
        self._questions.put(None)
        try:
            return self._process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            return None
        finally:
            self._kill()

    def _kill(self) -> None:
        self._questions.put(None)
        if sys.platform == "win32":
            if self._process.poll() is None:
                tree = "taskkill", "/F", "/T", "/PID", str(self._process.pid)
                subprocess.run(tree, stdin=subprocess.DEVNULL, capture_output=True)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()

    def _converse(self, listen: Listener) -> None:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin and isinstance(stdout, io.BufferedReader)
        with stdout:
            with suppress(OSError), stdin:
                for question in iter(self._questions.get, None):
                    with suppress(OSError):  # it may have said something before it went
                        stdin.write(question)
                        stdin.flush()
                    self._answers.put(listen(stdout))
            while stdout.read1():  # its parting words must not meet a closed pipe
                pass


def _ending(code: int | None) -> str:
    if code is None:
        return "closed its output"
    # A shell reports its command's signal as 128 more.
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-code if code < 0 else code - 128).name}"
    return f"exited with code {code}"
