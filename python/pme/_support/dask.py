"""What a Dask executor offers beyond the standard interface. Dask itself is never imported."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any


def client_of(executor: Executor) -> Any:
    """Return the client behind a Dask executor, or None for any other."""
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "scatter") else None


def submit(executor: Executor, function: Callable[..., Any], *arguments: object) -> Future[Any]:
    """Submit a task with the executor's options, and return a future that always settles.

    The executor's own future stays pending for ever if a task is cancelled, or fails anew, between
    finishing and being fetched. The death of a worker can cause either.
    """
    client = client_of(executor)
    remote = client.submit(function, *arguments, **getattr(executor, "_kwargs", {}))
    local: Future[Any] = Future()

    async def relay() -> None:
        try:
            value = await remote
        except BaseException as error:
            if local.set_running_or_notify_cancel():
                local.set_exception(error)
        else:
            if local.set_running_or_notify_cancel():
                local.set_result(value)

    local.add_done_callback(lambda done: done.cancelled() and remote.cancel())
    client.loop.add_callback(relay)
    return local
