"""Standard streams that outlast their reader, so that `gep plan ... | head` still writes its files."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from gep.errors import OutputError

# Writing to a closed pipe gives EINVAL on Windows, and writing to a closed terminal gives EIO.
_READER_HAS_GONE = {errno.EPIPE, errno.ECONNRESET, errno.EINVAL, errno.EIO}


class TolerantStream:
    """A text stream that discards all further output once a write fails."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._discard_output(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard_output(error)

    def check_written(self) -> None:
        """Raise OutputError if output was lost while it still had a reader, as on a full disk."""
        self.flush()
        if self._error and self._error.errno not in _READER_HAS_GONE:
            raise OutputError(
                f"The results cannot be written to stdout ({self._error.strerror}). "
                "Send them to a file in another folder."
            )

    def _discard_output(self, error: OSError) -> None:
        self._error = self._error or error
        # Python flushes the real stream as it exits, which would otherwise fail again.
        with suppress(OSError), Path(os.devnull).open("wb") as null:
            os.dup2(null.fileno(), self._stream.fileno())


@contextmanager
def protect_streams() -> Iterator[TolerantStream]:
    """Let the work in the context finish even if stdout or stderr cannot be written.

    Yield stdout, whose `check_written` says whether any results were lost.
    """
    with ExitStack() as stack:
        # A stream is None if it was closed before the command started.
        out, err = (
            TolerantStream(stream or stack.enter_context(Path(os.devnull).open("w")))
            for stream in (sys.stdout, sys.stderr)
        )
        for stream in (out, err):
            if reconfigure := getattr(stream, "reconfigure", None):
                reconfigure(errors="replace")  # A legacy Windows console cannot show β and ×.
            stack.callback(stream.flush)
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            yield out
