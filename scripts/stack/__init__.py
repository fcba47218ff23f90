"""Real web servers and larder on loopback, for `make run` and the tests alike."""

from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
LOOPBACK = "127.0.0.1"
