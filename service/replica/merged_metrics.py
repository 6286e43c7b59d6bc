"""The metrics of several processes as those of one replica, whichever of them is asked."""

import os
from collections.abc import Iterator

from prometheus_client import Metric, ProcessCollector, values
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from service.replica.board import Board


def keep_in_files(board: Board) -> None:
    """Have this process's metrics written where the others can read them. Call it first."""
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(board.folder)
    # By number, not by pid: a replacement counts on in the same files, so they never pile up.
    values.ValueClass = values.MultiProcessValue(lambda: board.index + 1)  # type: ignore[no-untyped-call]


class AllProcesses(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board
        self._files = MultiProcessCollector(None, str(board.folder))  # type: ignore[no-untyped-call]

    def collect(self) -> Iterator[Metric]:
        for family in self._files.collect():  # type: ignore[no-untyped-call]
            if family.name == "hemocast_active_model":
                family.samples = [sample for sample in family.samples if sample.value]
            yield family
        serving = sum(row.is_accepting and row.has_started for row in self._board.rows)
        yield GaugeMetricFamily("hemocast_processes", "Processes that are serving.", serving)
        replaced = self._board.common.replacements
        yield CounterMetricFamily("hemocast_processes_replaced", "Processes that ended.", replaced)
        yield from self._resources()

    def _resources(self) -> Iterator[Metric]:
        """A series for each process, since a sum of CPU times would fall when one is replaced."""
        merged: dict[str, Metric] = {}
        for number, row in enumerate(self._board.rows, 1):
            pid = row.pid
            for family in ProcessCollector(pid=lambda pid=pid: pid, registry=None).collect():  # type: ignore[misc]
                samples, family.samples = family.samples, []
                merged.setdefault(family.name, family).samples += [
                    sample._replace(labels={"process": str(number)}) for sample in samples
                ]
        yield from merged.values()
