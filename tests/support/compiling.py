"""Parallel workers take turns at a kernel, so that one compiles it and the others load it."""

import fcntl
from unittest import mock

from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


def compiling_in_turn(folder):
    """A kernel locks its callees only while it holds its own lock, so no two wait on each other."""
    compile_ = Dispatcher.compile
    folder.mkdir(exist_ok=True)

    def in_turn(self, signature):
        module = self.py_func.__module__ or ""
        if not module.startswith("farsound."):
            return compile_(self, signature)
        with global_compiler_lock, (folder / f"{module}.{self.py_func.__name__}").open("w") as file:
            # Unlike flock's, this lock does not pass to a forked child.
            fcntl.lockf(file, fcntl.LOCK_EX)
            return compile_(self, signature)

    return mock.patch.object(Dispatcher, "compile", in_turn)
