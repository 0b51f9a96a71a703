"""Two flows in threads of one process."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from tests.operations.harness import PATIENCE_S, all_rows

DETECTION = {"run.steps": "detection"}


def test_the_first_flow_to_end_leaves_the_other_its_workers_and_its_log(
    process, scheduler, source, tmp_path, monkeypatch, caplog
):
    from prefect.runtime import flow_run

    from eigenbeat.runtime.executors import Executor

    both_began, first_ended = threading.Barrier(2, timeout=PATIENCE_S), threading.Event()
    map_batches = Executor.map

    def map_in_turn(*arguments, **options):
        both_began.wait()
        logging.getLogger("eigenbeat").warning("A notice of %s", flow_run.id)
        if flow_run.parameters["out"].endswith("second"):
            assert first_ended.wait(PATIENCE_S)
        return map_batches(*arguments, **options)

    monkeypatch.setattr(Executor, "map", map_in_turn)
    with ExitStack() as stack, ThreadPoolExecutor(2) as threads:
        if scheduler:  # the user's own client, of a cluster with no workers, must not be taken
            from distributed import Client

            on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            stack.enter_context(Client(n_workers=0, **on_loopback))
        first, second = (
            threads.submit(process, source, tmp_path / name, DETECTION, scheduler=scheduler)
            for name in ("first", "second")
        )
        first.add_done_callback(lambda _: first_ended.set())
        assert first.result().statuses == second.result().statuses == {"ok": 3}

    assert all_rows(tmp_path / "first") == all_rows(tmp_path / "second")
    relayed = [r for r in caplog.records if hasattr(r, "flow_run_id") and "notice" in r.message]
    assert len(relayed) == 2
    assert all(record.message.endswith(record.flow_run_id) for record in relayed)
