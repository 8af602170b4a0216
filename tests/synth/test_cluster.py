"""A real Dask scheduler and workers, on the loopback address."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from distributed import Client
from support import COMMAND, EXAMPLES, HOPELESS, cli

# A slow engine comes first, so that the workers are under way when one is killed.
SLOW_START = "smooth @ 300k ; evolve"


@contextmanager
def cluster(folder, workers):
    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            address_file,
        ]
        processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    address_file, processes = str(folder / "scheduler.json"), []
    try:
        dask("scheduler", "--port", "0")
        for _ in range(workers):
            dask("worker", "--no-nanny", "--nthreads", "1")
        with Client(scheduler_file=address_file, timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
            address = client.scheduler.address
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def start(address, path, *flags):
    command = [*COMMAND, "synth", path, "--cluster", address, "--json", "--seed", "1", "--timeout", "100", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for_tasks(address, count):
    with Client(address) as client:
        for _ in range(600):
            if sum(map(len, client.processing().values())) == count:
                return
            time.sleep(0.05)
    pytest.fail(f"there never were {count} tasks")


def test_workers_solve_a_hard_problem_although_one_is_killed(tmp_path):
    with cluster(tmp_path, 2) as (address, _, workers):
        process = start(address, EXAMPLES / "give_way.sk", "--strategy", SLOW_START)
        wait_for_tasks(address, 2)
        workers[0].kill()
        out, errors = process.communicate()
        assert json.loads(out)["status"] == "solved"
        assert "lost the worker" in errors
        wait_for_tasks(address, 0)


def test_a_lost_scheduler_loses_nothing(tmp_path):
    (tmp_path / "hopeless.sk").write_text(HOPELESS)
    with cluster(tmp_path, 1) as (address, scheduler, _):
        process = start(address, tmp_path / "hopeless.sk")
        wait_for_tasks(address, 1)
        scheduler.kill()
        assert any("lost the Dask scheduler" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, errors = process.communicate()
        assert (process.returncode, len(json.loads(out)["holes"])) == (130, 30)
        assert "Traceback" not in errors, errors
        unreachable = cli("synth", tmp_path / "hopeless.sk", "--cluster", address, "--timeout", 2)
        assert unreachable.returncode == 2
        assert "cannot reach a Dask scheduler" in unreachable.stderr


def test_the_client_searches_by_itself_while_the_workers_are_busy(tmp_path):
    with cluster(tmp_path, 1) as (address, _, _), Client(address) as client:
        other = client.submit(time.sleep, 600)
        wait_for_tasks(address, 1)
        out, _ = start(address, EXAMPLES / "give_way.sk", "--strategy", "smooth @ 100k ; evolve").communicate()
        assert json.loads(out)["status"] == "solved"
        assert not other.done()
