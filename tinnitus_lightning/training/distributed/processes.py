"""One process for each device. Nothing here imports torch.

Lightning's own launcher would start the whole command again on each rank, and with it the whole sweep. These ranks
never see Hydra: they are handed one job as JSON, and hand back the reason why they failed.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import psutil

from tinnitus_lightning.errors import Diverged, Stopped, UserError, exiting_on_sigterm
from tinnitus_lightning.training.distributed.leaving import ending_after_failure

_GRACE_SECONDS = 10
_GRACE_SECONDS_AFTER_CRASH = 3
_CRASH = "crash"  # the kind of any failure that is not a UserError
_FAILURE = "\0failure "  # on a rank's standard output
_ERRORS = {kind.__name__: kind for kind in (UserError, Stopped, Diverged)}


@dataclass(frozen=True)
class _Failure:
    """What a rank reports of its error: the name of a UserError's class and its problems, or a crash's traceback."""

    time: float
    kind: str
    problems: list[str]


def is_launched() -> bool:
    """Whether torchrun, srun or `run_ranks` has already started one process for each device."""
    return "LOCAL_RANK" in os.environ or is_slurm_rank()


def is_slurm_rank() -> bool:
    """Whether this process is one of several tasks that srun has started."""
    several_tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS", os.environ.get("SLURM_NTASKS", 1))) > 1
    # A batch script has its allocation's variables too, but only srun's tasks belong to a step.
    return several_tasks and "SLURM_STEP_ID" in os.environ and "LOCAL_RANK" not in os.environ


def is_leader() -> bool:
    """Whether this process is the first rank, or the only one."""
    if is_slurm_rank():
        return os.environ["SLURM_PROCID"] == "0"
    return all(int(os.environ.get(name, 0)) == 0 for name in ("RANK", "LOCAL_RANK", "NODE_RANK"))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_ranks(module: str, job: dict[str, Any], count: int, nodes: int) -> None:
    """Run `module`, which calls `serve`, in `count` processes. Raises what made the first of them fail."""
    environment = _environment(count, nodes)
    ranks: list[_Rank] = []
    try:
        for number in range(count):
            ranks.append(_Rank(module, job, environment | {"LOCAL_RANK": str(number)}))
        while _is_going_well(ranks):
            time.sleep(0.1)
    except BaseException:
        for rank in ranks:
            rank.process.terminate()
        raise
    finally:
        # Under gloo the others notice a dead rank, and close their logs properly. Under NCCL they may only wait.
        has_crashed = any(rank.failure and rank.failure.kind == _CRASH for rank in ranks)
        deadline = time.monotonic() + (_GRACE_SECONDS_AFTER_CRASH if has_crashed else _GRACE_SECONDS)
        for rank in ranks:
            rank.end(deadline)
    if any(rank.process.returncode for rank in ranks):
        raise _first_cause(ranks)


def serve(work: Callable[[dict[str, Any]], None]) -> None:
    """In a rank: read the job that `run_ranks` sends, do `work` on it, and report a failure back."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets Ctrl-C too, and ends the ranks
    message = json.loads(sys.stdin.read())
    threading.Thread(target=exit_with, args=[message["parent"]], daemon=True).start()
    try:
        with ending_after_failure(), exiting_on_sigterm():
            work(message["job"])
        return
    except UserError as error:
        failure = _Failure(time.time(), type(error).__name__, list(error.problems))
    except Exception:
        failure = _Failure(time.time(), _CRASH, [traceback.format_exc()])
    print(_FAILURE + json.dumps(asdict(failure)), flush=True)
    sys.exit(1)


class _Rank:
    """A rank's process, as its parent sees it."""

    def __init__(self, module: str, job: dict[str, Any], environment: dict[str, str]) -> None:
        self.failure: _Failure | None = None
        self.was_killed = False
        self.process = subprocess.Popen(
            [sys.executable, "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            encoding="utf-8",
            errors="replace",
        )
        assert self.process.stdin is not None
        with self.process.stdin as pipe:
            json.dump({"parent": os.getpid(), "job": job}, pipe)
        self.reader = threading.Thread(target=self._relay, daemon=True)
        self.reader.start()

    def _relay(self) -> None:
        """Print the rank's output through this process, so that a notebook shows it too, and keep its failure."""
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                text, _, failure = line.partition(_FAILURE)
                with suppress(OSError, UnicodeError):  # or the rank would block on a full pipe
                    print(text, end="", flush=True)
                if failure:
                    self.failure = _Failure(**json.loads(failure))

    def end(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            self.process.wait(max(0, deadline - time.monotonic()))
        self.was_killed = self.process.poll() is None
        self.process.kill()
        self.process.wait()
        self.reader.join(_GRACE_SECONDS)  # a child of the rank may hold the pipe open


def _is_going_well(ranks: list[_Rank]) -> bool:
    """Whether a rank is still running, and none has failed."""
    codes = [rank.process.poll() for rank in ranks]
    return None in codes and not any(codes)


def _first_cause(ranks: list[_Rank]) -> Exception:
    """The error that started the failure. Once one rank is gone, the others fail only because of that."""
    codes = [rank.process.returncode for rank in ranks]
    for number, (rank, code) in enumerate(zip(ranks, codes, strict=True)):
        if code < 0 and not rank.was_killed:
            return Stopped(f"Rank {number} was killed by {signal.Signals(-code).name}.")
    failures = sorted((rank.failure for rank in ranks if rank.failure), key=lambda failure: failure.time)
    for failure in failures:
        if failure.kind in _ERRORS:
            return _ERRORS[failure.kind](*failure.problems)
    if 128 + signal.SIGTERM in codes:
        return Stopped("A rank was ended by SIGTERM.")
    if failures:
        return RuntimeError(f"A rank failed:\n{failures[0].problems[0]}")
    return RuntimeError(f"The ranks ended with the codes {codes}.")


def _environment(count: int, nodes: int) -> dict[str, str]:
    import joblib

    defaults = {"OMP_NUM_THREADS": str(max(1, joblib.cpu_count() // count))}
    if nodes == 1:
        defaults |= {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
    elif missing := [name for name in ("MASTER_ADDR", "MASTER_PORT", "NODE_RANK") if name not in os.environ]:
        raise UserError(f"trainer.num_nodes needs srun, torchrun, or the variables {', '.join(missing)}.")
    # The ranks import what this process can, such as a user's network beside train.py.
    path = os.pathsep.join(filter(None, sys.path))
    return {**defaults, **os.environ, "PYTHONPATH": path, "PYTHONIOENCODING": "utf-8"}


def exit_with(parent: int) -> None:
    """End this process when its parent ends, even by SIGKILL.

    It polls, because on Windows a thread that blocks on a pipe can hang an import.
    """
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
