import os
import subprocess
import sys
from pathlib import Path

import pytest

import wearout as wo


@pytest.fixture
def environment(tmp_path):
    """That of a user who has set nothing of JAX or Matplotlib."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "WEAROUT_", "MPLB"))}
    source = str(Path(wo.__file__).parents[1])
    return kept | {"PYTHONPATH": source, "WEAROUT_CACHE_DIR": str(tmp_path / "ours")}


@pytest.fixture
def new_process(environment, tmp_path):
    """Runs a script, which must say nothing on standard error, and gives the words it prints."""

    def run(script):
        command = [sys.executable, "-c", script]
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run
