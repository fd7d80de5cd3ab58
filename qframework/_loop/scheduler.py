"""The stages of an asynchronous run, as a tree, and whose points are evaluated next.

Each stage waits for a batch of its own, or for the group of stages that it has put side by side.
Nothing here depends on time, so the same calls in the same order give the same run.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.requests import Fork
from qframework._interfaces.values import Values
from qframework._loop.batch import Batch
from qframework._loop.run import LiveRun
from qframework._types import Array, Search


@dataclass(eq=False)
class Task:
    stage: Search
    run: LiveRun
    #: Its place in the tree, from the root down. The lowest is served first.
    priority: tuple[int, ...]
    group: "_Group | None" = None
    awaited: "Request | _Group | None" = None


@dataclass(eq=False)
class Request:
    """A batch that a stage waits for."""

    task: Task
    batch: Batch
    #: How many of its values the stage will do without.
    spare: int
    #: The rows before this one have been dealt with.
    next_row: int = 0
    #: For each row, how far it is outside the known constraints, once that has been checked.
    excess: Array | None = None

    @property
    def complete(self) -> bool:
        return self.task.awaited is self and self.batch.missing <= self.spare


@dataclass(eq=False)
class _Group:
    parent: Task
    fork: Fork
    stages: Iterator[Search]
    #: The parent's last batch, which a stage may look at when it starts.
    last_batch: tuple[Array, Values]
    running: list[Task] = field(default_factory=list)
    results: list[Any] = field(default_factory=list)

    @property
    def priority(self) -> tuple[int, ...]:
        """That of its next stage."""
        return (*self.parent.priority, len(self.results))

    @property
    def has_room(self) -> bool:
        return len(self.running) < (self.fork.width or math.inf)


class _Step(NamedTuple):
    """A stage to resume, with values or with the exception of a stage of its group."""

    task: Task
    values: Array | None = None
    error: BaseException | None = None


class Scheduler:
    """`read` checks what a stage yields. `ended` gets the result of each stage at the root."""

    def __init__(self, read: Callable[[Any], Batch], ended: Callable[[Task, Any], None]) -> None:
        self._read, self._ended = read, ended
        self._roots: list[Task] = []
        #: The requests with rows left to deal with, and the groups that may have more stages.
        self._requests: list[Request] = []
        self._open: list[_Group] = []

    def start(self, task: Task) -> None:
        self._roots.append(task)
        self._follow(_Step(task))

    def next_request(self) -> Request | None:
        """The request to serve now. A new stage is started if none comes before it."""
        tried: list[_Group] = []
        while True:
            request = min(self._requests, key=lambda r: r.task.priority, default=None)
            roomy = (group for group in self._open if group.has_room)
            group = min(roomy, key=lambda g: g.priority, default=None)
            if request and (group is None or request.task.priority < group.priority):
                return request
            if group is None:  # a worker would idle
                others = (group for group in self._open if group not in tried)
                group = min(others, key=lambda g: (len(g.running), g.priority), default=None)
                if group is None:
                    return None
                tried.append(group)
            self._follow(self._next_of(group))

    def next_row(self, request: Request) -> int:
        request.next_row += 1
        if request.next_row >= len(request.batch.X):
            self._requests.remove(request)
        return request.next_row - 1

    def answer(self, request: Request, ranks: Array) -> None:
        self._withdraw(request.task)
        self._follow(_Step(request.task, ranks))

    def drop_newest(self) -> None:
        self._close(self._roots.pop())

    def close(self) -> None:
        while self._roots:
            self.drop_newest()

    # Arithmetic on the values of failed and infeasible points overflows, harmlessly.
    @np.errstate(over="ignore", invalid="ignore")
    def _follow(self, step: _Step | None) -> None:
        """Resume one stage after another, until one waits for points."""
        while step is not None:
            task, values, error = step
            try:
                X = task.stage.throw(error) if error else task.stage.send(values)  # type: ignore[arg-type]
            except StopIteration as end:
                step = self._returned(task, end.value)
            except BaseException as raised:
                if task.group is None:
                    raise
                step = self._failed(task.group, raised)
            else:
                step = self._yielded(task, X)

    def _yielded(self, task: Task, X: Any) -> _Step | None:
        if isinstance(X, Fork) and X.stages is not None:
            task.awaited = group = _Group(task, X, X.stages, task.run.last_batch)
            self._open.append(group)
            return self._next_of(group)
        batch = self._read(X)
        if not batch.missing:
            return _Step(task, task.run.show_nothing())
        needed = getattr(X, "needed", None) or batch.missing
        task.awaited = request = Request(task, batch, max(batch.missing - needed, 0))
        self._requests.append(request)
        return None

    def _returned(self, task: Task, result: Any) -> _Step | None:
        if (group := task.group) is None:
            self._roots.remove(task)
            self._ended(task, result)
            return None
        group.running.remove(task)
        group.results[task.priority[-1]] = result
        return None if group.running else self._next_of(group)

    def _failed(self, group: _Group, error: BaseException) -> _Step:
        self._withdraw(group.parent)
        return _Step(group.parent, error=error)

    def _next_of(self, group: _Group) -> _Step | None:
        """The group's next stage, or its parent if all have returned."""
        parent = group.parent
        if group in self._open:
            parent.run.show(*group.last_batch)
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    stage = next(group.stages, None)
            except BaseException as error:
                return self._failed(group, error)
            if stage is not None:
                group.running.append(Task(stage, parent.run, group.priority, group))
                group.results.append(None)
                return _Step(group.running[-1])
            self._open.remove(group)
        if group.running:
            return None
        group.fork.results, parent.awaited = group.results, None
        return _Step(parent, parent.run.show_nothing())

    def _withdraw(self, task: Task) -> None:
        """The task waits no longer. Points that are out still count when they are back."""
        awaited, task.awaited = task.awaited, None
        if isinstance(awaited, Request) and awaited in self._requests:
            self._requests.remove(awaited)
        elif isinstance(awaited, _Group):
            if awaited in self._open:
                self._open.remove(awaited)
            for member in awaited.running:
                self._close(member)

    def _close(self, task: Task) -> None:
        self._withdraw(task)
        task.stage.close()
