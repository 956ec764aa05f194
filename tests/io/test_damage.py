import subprocess
import sys
from pathlib import Path

import pytest

from tests.io.damage import KINDS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")]


def test_a_damaged_file_is_read_or_refused_with_its_name(tmp_path):
    command = [sys.executable, "-m", "tests.io.damage", tmp_path, "24"]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert ended.returncode == 0, ended.stdout[-200:] + ended.stderr
    trials = [line.split("\t") for line in ended.stdout.splitlines()]
    assert [trial for trial in trials if trial[-1] not in ("read", "refused")] == []
    assert {kind for kind, seed, result in trials if (seed, result) == ("whole", "read")} == set(KINDS)
    assert {kind for kind, _, result in trials if result == "refused"} == set(KINDS)
