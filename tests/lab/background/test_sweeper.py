from types import SimpleNamespace

from cyclewise.lab.background import sweeper
from cyclewise.lab.background.tasks import Task


def sent_at(monkeypatch, due_at, seconds):
    clock, sent = SimpleNamespace(now=1), []
    monkeypatch.setattr(sweeper, "time", SimpleNamespace(monotonic=lambda: clock.now))
    sweeping = sweeper.Sweeper(lambda: due_at(clock.now), lambda task: sent.append((clock.now, task.kind)))
    for clock.now in range(1, seconds):
        sweeping.sweep()
    return sent


def test_a_task_that_stays_due_is_sent_again_at_growing_intervals(monkeypatch):
    sent = sent_at(monkeypatch, lambda _: [Task("rule", 1, "a")], 100)
    assert [second for second, _ in sent] == [1, 5, 13, 29, 59, 89]


def test_a_task_that_is_due_anew_goes_at_once_and_rules_go_first(monkeypatch):
    sent = sent_at(monkeypatch, lambda now: [Task("report", 1, "a", now), Task("rule", 1, "a", now)], 3)
    assert sent == [(1, "rule"), (1, "report"), (2, "rule"), (2, "report")]


def test_without_a_worker_the_queue_holds_each_task_once(monkeypatch):
    clock, queue = SimpleNamespace(now=1), []
    monkeypatch.setattr(sweeper, "time", SimpleNamespace(monotonic=lambda: clock.now))
    due = [Task(kind, row_id, "a") for kind in ("rule", "report") for row_id in range(5)]
    sweeping = sweeper.Sweeper(lambda: due, queue.append, lambda: len(queue))
    for clock.now in range(1, 1000):
        sweeping.sweep()
    assert queue == due
    queue.clear()  # as when the broker restarts
    sweeping.sweep()
    assert queue == due
