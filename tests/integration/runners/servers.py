"""Servers on loopback. Run as a module, this is a process that hosts Beam's workers."""

import itertools
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import grpc
from apache_beam.portability.api import beam_fn_api_pb2
from apache_beam.portability.api import beam_fn_api_pb2_grpc as api
from apache_beam.runners.worker.worker_pool_main import BeamFnExternalWorkerPoolServicer

from wordweave.runners.job_server import running


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(command, port):
    return running(command, f"localhost:{port}", 300)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def worker_pool(processes):
    """Deal workers out to long-lived processes, so that no job waits for Beam's import."""
    ports = [free_port() for _ in range(processes)]
    with ExitStack() as stack:
        for port in ports:
            stack.enter_context(listening([sys.executable, "-m", __name__, port], port))
        port = free_port()
        stack.callback(_serve(_Dealer(ports), port).stop, 0)
        yield f"localhost:{port}"


@contextmanager
def idle_pool():
    """It promises workers and starts none, so a job runs until it is cancelled."""
    port = free_port()
    server = _serve(_Idle(), port)
    try:
        yield f"localhost:{port}"
    finally:
        server.stop(0)


class _Idle(BeamFnExternalWorkerPoolServicer):
    def StartWorker(self, request, context):
        return beam_fn_api_pb2.StartWorkerResponse()


class _Dealer(api.BeamFnExternalWorkerPoolServicer):
    def __init__(self, ports):
        channels = [grpc.insecure_channel(f"localhost:{port}") for port in ports]
        self._pools = itertools.cycle(map(api.BeamFnExternalWorkerPoolStub, channels))
        self._homes = {}

    def StartWorker(self, request, context):
        self._homes[request.worker_id] = pool = next(self._pools)
        return pool.StartWorker(request)

    def StopWorker(self, request, context):
        return self._homes[request.worker_id].StopWorker(request)


def _serve(pool, port):
    server = grpc.server(ThreadPoolExecutor(4))
    api.add_BeamFnExternalWorkerPoolServicer_to_server(pool, server)
    server.add_insecure_port(f"localhost:{port}")
    server.start()
    return server


if __name__ == "__main__":
    host = _serve(BeamFnExternalWorkerPoolServicer(), sys.argv[1])
    host.wait_for_termination()
