"""Runs a command under a seccomp filter that fails openat2(). Usage: ERRNO_NAME COMMAND..."""

import ctypes
import errno
import os
import struct
import sys

OPENAT2 = 437  # on every architecture
LOAD_WORD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06
FAIL_WITH, ALLOW = 0x0005_0000, 0x7FFF_0000
SET_SECCOMP, SET_NO_NEW_PRIVS, MODE_FILTER = 22, 38, 2

steps = [(LOAD_WORD, 0, 0, 0), (JUMP_IF_EQUAL, 0, 1, OPENAT2),
         (RETURN, 0, 0, FAIL_WITH | getattr(errno, sys.argv[1])), (RETURN, 0, 0, ALLOW)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program = struct.pack("HP", len(steps), ctypes.addressof(code))
prctl, word = ctypes.CDLL(None, use_errno=True).prctl, ctypes.c_ulong
if (prctl(SET_NO_NEW_PRIVS, word(1), word(0), word(0), word(0))
        or prctl(SET_SECCOMP, word(MODE_FILTER), program)):
    sys.exit(f"cannot install the filter: {os.strerror(ctypes.get_errno())}")
os.execvp(sys.argv[2], sys.argv[2:])
