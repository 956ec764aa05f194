"""One rank of a run on several devices. Its job arrives as a line of JSON on standard input."""

import json
import os
import sys
import threading
from pathlib import Path

from tinnitus_lightning.errors import UserError
from tinnitus_lightning.runs.folder import RunFolder


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent is gone, however it was killed
    os._exit(1)


def main() -> None:
    job = json.loads(sys.stdin.readline())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    from tinnitus_lightning.commands.train import train

    try:
        train(job["config"], RunFolder(Path(job["folder"])), job["sweep"])
    except UserError as error:
        if os.environ["LOCAL_RANK"] == "0":
            print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
