"""Tell whether the folder that a deployment's run works in will outlast the run."""

from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir
from uuid import UUID

from prefect import get_client

_OF_A_WORKER = "tmp*prefect"  # known by name too, as a run may have another TMPDIR than its worker


def working_folder_lasts(deployment_id: str) -> bool:
    """As under a flow's `serve`, or a process worker's `working_dir`. False when in doubt.

    Other kinds of work pool give each run a container or a machine of its own.
    """
    with suppress(Exception), get_client(sync_client=True) as client:
        here, temporary = Path.cwd(), Path(gettempdir()).resolve()
        if any(f == temporary or f.match(_OF_A_WORKER) for f in (here, *here.parents)):
            return False
        pool = client.read_deployment(UUID(deployment_id)).work_pool_name
        return not pool or client.read_work_pool(pool).type == "process"
    return False
