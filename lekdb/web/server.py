"""Running the service: the web process, and the workers that it keeps alive."""

import asyncio
import gc
import logging
import multiprocessing
import secrets
import socket
import threading
import webbrowser
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from multiprocessing.process import BaseProcess

import uvicorn
from anyio import to_thread
from fastapi import FastAPI

from lekdb.accounts import credentials
from lekdb.accounts import users as accounts
from lekdb.api.connection import who
from lekdb.database import Database
from lekdb.model.errors import StoreError, UsageError
from lekdb.web import jobs
from lekdb.web.app import create_app
from lekdb.web.catalogue import catalogue_of
from lekdb.web.service import Service
from lekdb.web.worker import analyse, work

_log = logging.getLogger("lekdb.service")
# Python runs one thread at a time. With few of them requests finish in the order in which they came.
_THREADS = 4
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
Life = Callable[[str | None, str], None]


class _Keeper(threading.Thread):
    """Replaces workers that die, starts those for analyses, and loads each new release before a user asks for it."""

    def __init__(self, service: Service, location: str | None, workers: int, analyses: int) -> None:
        super().__init__(daemon=True)
        self._service, self._location, self._wanted, self._analyses = service, location, workers, analyses
        self._workers: dict[BaseProcess, Life] = {}
        self._ended = threading.Event()

    def _start(self, life: Life) -> None:
        name = secrets.token_hex(8)
        context = multiprocessing.get_context("spawn")
        process = context.Process(target=life, args=(self._location, name), name=name, daemon=True)
        process.start()
        self._workers[process] = life

    def _tend(self) -> None:
        for process in [process for process in self._workers if not process.is_alive()]:
            jobs.give_back(self._service.store, process.name, crashed=True)
            del self._workers[process]
        alive = Counter(self._workers.values())
        for _ in range(self._wanted - alive[work]):
            self._start(work)
        if alive[analyse] < self._analyses and jobs.long_ones_waiting(self._service.store):
            self._start(analyse)
        ledger = self._service.ledger()
        if release := ledger.latest_release():
            catalogue_of(self._service, ledger, release)

    def run(self) -> None:
        while not self._ended.is_set():
            try:
                self._tend()
            except (StoreError, OSError) as error:
                _log.error("%s", error)
            self._ended.wait(1)

    def stop(self) -> None:
        self._ended.set()
        self.join()
        for process in self._workers:
            process.terminate()
        for process in self._workers:
            process.join(3)
            process.kill()
            process.join()
            with suppress(StoreError):
                jobs.give_back(self._service.store, process.name, crashed=False)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise UsageError(
            f"lekdb cannot listen on {host}, port {port} ({error.strerror}). Check --host, or choose another --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(
    location: str | None,
    host: str,
    port: int,
    max_upload_mb: int,
    workers: int,
    say: Callable[[str], None],
    *,
    analyses: int = 1,
    opening: bool = False,
) -> None:
    if opening and host not in _LOOPBACK:
        raise UsageError("--open signs you in without a password, so it is for this computer alone. Leave out --host.")
    with Database(location) as database, _listen(host, port) as listener:
        service = Service(database, max_upload_mb)
        shown = "127.0.0.1" if host == "0.0.0.0" else f"[{host}]" if ":" in host else host
        address = f"http://{shown}:{listener.getsockname()[1]}"
        lines = [f"lekdb serves {service.store.name} at {address} (Ctrl+C stops it)"]
        if host not in _LOOPBACK:
            lines.append("Passwords and lek positions will cross the network unencrypted: put a TLS proxy in front.")
        entry = f"{address}/enter/{credentials.local_entry(service.store, who(None))}" if opening else None
        if entry:
            lines.append("If no browser opens, go to this link. It signs you in once, within ten minutes:")
            lines.append(f"  {entry}")
        elif not accounts.has_admin(service.store):
            lines.append("There is no admin yet. Make one at this link, which works once, within a day:")
            lines.append(f"  {address}/setup/{credentials.issue(service.store, 'setup', None)}")

        @asynccontextmanager
        async def lifespan(app: FastAPI) -> AsyncIterator[None]:
            to_thread.current_default_thread_limiter().total_tokens = _THREADS
            service.store.keep_open()
            keeper = _Keeper(service, location, workers, analyses)
            keeper.start()
            # The libraries' objects live for good, and looking through them stalls every request.
            gc.freeze()
            say("\n".join(lines))
            if entry:
                # A browser in the terminal would not return until it is closed.
                threading.Thread(target=webbrowser.open, args=(entry,), daemon=True).start()
            try:
                yield
            finally:
                keeper.stop()
                # After a signal to stop, the process ends before the block above is left.
                database.close()

        # No access log: the paths of one-time links are secrets.
        settings = uvicorn.Config(
            create_app(service, lifespan),
            log_level="warning",
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=10,
        )
        # Windows' default loop stops accepting for good if a client drops while connecting (WinError 64).
        with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(uvicorn.Server(settings).serve([listener]))
