"""Reads the manual's pages, and runs programs for its tests."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SHELLS = ("sh", "console", "slurm")
INLINE_COMMAND = re.compile(r"`((?:(?:sectile|cargo|pip|python3?|apt) |scripts/|\.ci/)[^`]*)`")


def text_of(path):
    return path.read_text(encoding="utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def commands_in_block(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def commands_in_prose(page):
    """Without the arguments that are marked as optional."""
    return [shlex.split(re.sub(r" \[[^]]*\]", "", it)) for it in INLINE_COMMAND.findall(prose_of(page))]


def output_of(*command, **environment):
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, f"{shlex.join(command)}\n{done.stderr}"
    return done.stdout


def program(*arguments):
    # Starting NumPy's threads would take longer than most of these commands.
    return output_of(sys.executable, "-m", "sectile", *arguments, OPENBLAS_NUM_THREADS="1")
