"""Ctrl-C at the worst moments: inside the compiler's callbacks, and while workers start."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import pytest
import typer
from llvmlite.binding import ExecutionEngine

from tree_defense_cli.main import _framed
from tree_defense_gym.kernels import cache, jit
from tree_defense_gym.support.interrupts import interrupt_thread, plain_interrupts


@pytest.fixture
def handler_is_restored():
    yield
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
@pytest.mark.parametrize("make", [jit.kernel, jit.hot_kernel])
@pytest.mark.parametrize("in_thread", [False, True])
def test_ctrl_c_in_a_callback_of_llvm_is_heard(make, in_thread, monkeypatch, handler_is_restored):
    presses, real = [], ExecutionEngine._find_module_ptr

    def press_once(engine, pointer):
        if not presses:
            presses.append(True)
            if in_thread:
                interrupt_thread(threading.get_ident())
            else:
                signal.raise_signal(signal.SIGINT)
        return real(engine, pointer)

    def run():
        with pytest.raises(KeyboardInterrupt), plain_interrupts():
            double(1)

    monkeypatch.setattr(cache, "cache_folder", lambda: None)
    monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", press_once)
    double = make(lambda number: 2 * number)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run).result() if in_thread else run()
    assert double(21) == 42


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")
def test_ctrl_c_does_not_wait_for_the_end_of_a_compile(monkeypatch, handler_is_restored):
    monkeypatch.setattr(cache, "cache_folder", partial(signal.raise_signal, signal.SIGINT))
    double = jit.kernel(lambda number: 2 * number)
    with pytest.raises(KeyboardInterrupt):
        double(1)
    assert double.signatures == []


def test_a_command_knows_ctrl_c_that_numba_has_wrapped(capsys):
    def command(cause):
        raise SystemError from cause

    with pytest.raises(typer.Exit) as stop:
        _framed(command)(cause=KeyboardInterrupt())
    assert (stop.value.exit_code, "stopped by Ctrl-C" in capsys.readouterr().err) == (130, True)
    with pytest.raises(SystemError):
        _framed(command)(cause=None)


PRESS_AS_A_WORKER_STARTS = """
import os, signal, sys
if "--process-name" in sys.orig_argv and not os.path.exists("pressed"):
    open("pressed", "w").close()
    os.killpg(0, signal.SIGINT)
"""
SCRIPT = """
import time
from tree_defense_agents import Workers
try:
    list(Workers(2).run(dict.fromkeys("abc", lambda: [time.sleep(0.01) for _ in range(6000)])))
except KeyboardInterrupt as stop:
    print(stop.partial)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a process group")
def test_ctrl_c_while_workers_start_prints_nothing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRESS_AS_A_WORKER_STARTS)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        start_new_session=True,
    )
    assert (done.stdout, done.stderr) == ("{}\n", "")
