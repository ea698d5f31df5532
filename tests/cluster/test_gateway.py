import os
import signal
import time

import dask
import pytest

from aerozarr.cluster import gateway as gateways
from aerozarr.cluster.connect import connect
from aerozarr.core.settings import RunSettings
from aerozarr.errors import ClusterError
from aerozarr.store.objects import Store
from tests.cluster.test_local import outcomes, script
from tests.support.gateway import addresses, alive, wait_until
from tests.support.s3 import free_port


def test_a_gateway_with_no_options_or_dask_scheduler_command_scales_and_gets_credentials(
    gateway, s3, monkeypatch
):
    """Quick tasks in a small window, for which adaptive scaling alone would keep one worker."""
    monkeypatch.setattr(gateways, "_RESCALE_SECONDS", 0)
    store, writers = Store.at(s3.url("cube")), set()

    def write(store):
        assert "AWS_ACCESS_KEY_ID" not in os.environ
        store.put(str(os.getpid()), b"written")
        return str(os.getpid())

    def outlast_the_idle_worker(_):
        import distributed

        with distributed.get_client() as client:
            return wait_until(lambda: len(client.nthreads()) == 1, 30)

    deadline = time.monotonic() + 120
    tasks = iter(lambda: len(writers) < 2 and time.monotonic() < deadline and store, False)
    with connect(RunSettings(cluster="gateway", workers=2), 1000) as runner:
        assert runner.remote
        for batch in runner.run(write, tasks):
            writers.update(writer for _, writer in batch)
        assert set(store.names()) == writers
        assert len(writers) == len(gateway.running("worker")) == 2
        assert {end.ip for end in addresses(gateway.family)} == {"127.0.0.1"}
        assert outcomes(runner, outlast_the_idle_worker, [None]) == {None: True}
    gateway.wait_until_idle()


def test_options_are_passed_to_the_gateway_whose_refusal_is_one_line(gateway):
    settings = RunSettings(cluster="gateway", cluster_options={"worker_cores": 2})
    with pytest.raises(ClusterError, match=r"did not start.*worker_cores"), connect(settings, 2):
        pass


@pytest.mark.parametrize("configured", [True, False])
def test_a_missing_gateway_is_named(gateway, configured):
    address = f"http://127.0.0.1:{free_port()}" if configured else None
    with (
        dask.config.set({"gateway.address": address}),
        pytest.raises(ClusterError, match=address or "DASK_GATEWAY__ADDRESS"),
        connect(RunSettings(cluster="gateway"), 2),
    ):
        pass


@pytest.mark.parametrize(
    ("stop", "once_there_is"), [(signal.SIGINT, "scheduler"), (signal.SIGTERM, "worker")]
)
def test_a_signal_shuts_the_cluster_down_even_as_it_starts(gateway, tmp_path, stop, once_there_is):
    source = """
        import time
        from aerozarr.cluster.connect import connect
        from aerozarr.core.settings import RunSettings
        try:
            with connect(RunSettings(cluster="gateway"), 1) as runner:
                list(runner.run(time.sleep, [600]))
        except KeyboardInterrupt:
            pass
    """
    process = script(tmp_path, source)
    try:
        wait_until(lambda: gateway.running(once_there_is))
        process.send_signal(stop)
        assert process.communicate(timeout=60) == ("", "")
    finally:
        for survivor in alive([process]):
            survivor.kill()
    gateway.wait_until_idle()
