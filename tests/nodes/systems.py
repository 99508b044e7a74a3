"""Marks for the tests that some systems cannot run."""

import os

import pytest
import zmq

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or file names")
needs_ipc = pytest.mark.skipif(os.name != "posix" or not zmq.has("ipc"), reason="needs ipc://")
