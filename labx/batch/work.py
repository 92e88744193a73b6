"""Fits one device after another, wherever there is a core for it."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from dataclasses import replace
from typing import Any

from labx.batch.devices import Device
from labx.errors import FitError, InputError, InstrumentError
from labx.extraction.at_once import fit_dataset
from labx.extraction.extract import FitSettings
from labx.files.reading import read_sources
from labx.files.run_folder import is_run_folder

Outcome = dict[str, Any]
"""A result's JSON form, or else {"failure": why}."""


def fit_device(device: Device, settings: FitSettings) -> Outcome:
    """One core each, since the devices keep them all busy."""
    try:
        sources = [device.path] if is_run_folder(device.path) else device.files
        dataset = read_sources(sources, device.reading)
        alone = replace(settings, options=replace(settings.options, workers=1))
        return fit_dataset(dataset, alone, None, None).to_dict()
    except (InputError, FitError) as error:
        return {"failure": str(error)}
    except Exception as error:
        return {"failure": f"labx has a fault ({error!r}). Please report it, with this device."}


def fit_locally(
    devices: Sequence[Device], settings: FitSettings, workers: int
) -> Generator[tuple[Device, Outcome], None, None]:
    if workers == 1 or len(devices) == 1:
        yield from ((device, fit_device(device, settings)) for device in devices)
        return
    waiting = deque(devices)
    while waiting:
        suspects: list[Device] = []
        yield from _on_a_pool(waiting, settings, workers, suspects)
        # A process died. Each device that was under way is tried alone, to find the one at fault.
        for device in suspects:
            guilty: list[Device] = []
            yield from _on_a_pool(deque([device]), settings, 1, guilty)
            if guilty:
                yield device, {"failure": "Its process died. It may have run out of memory."}


def _on_a_pool(
    waiting: deque[Device], settings: FitSettings, workers: int, lost: list[Device]
) -> Iterator[tuple[Device, Outcome]]:
    running: dict[Future[Outcome], Device] = {}
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _bind_to_parent)
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                running[pool.submit(fit_device, waiting[0], settings)] = waiting[0]
                waiting.popleft()
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running[future], future.result()
                del running[future]
    except BrokenExecutor:
        lost += running.values()
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


def _bind_to_parent() -> None:
    """Ctrl-C is for labx alone, and a worker ends when labx does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def outlive_nothing() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=outlive_nothing, daemon=True).start()


def fit_on_cluster(
    devices: Sequence[Device], settings: FitSettings, address: str
) -> Generator[tuple[Device, Outcome], None, None]:
    """The workers need labx, and must see the files under the same paths."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install labx-rf[cluster].") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InstrumentError(
            f"No Dask scheduler answers at {address} ({error}). Check it."
        ) from None
    with client:
        futures = {
            client.submit(fit_device, _absolute(device), settings, pure=False): device
            for device in devices
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = {"failure": "It ended every worker that tried it. It may be too large."}
            except Exception as error:
                raise InstrumentError(
                    f"The cluster failed ({error!r}). The same command goes on."
                ) from None
            yield futures.pop(future), outcome


def _absolute(device: Device) -> Device:
    files = tuple(file.absolute() for file in device.files)
    return replace(device, path=device.path.absolute(), files=files)
