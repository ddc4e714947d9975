from sweep184.execution.driver.worker_health import WorkerHealth


def listen(member, seconds, beating=True, status="running", metrics=None):
    """The member's trouble after each second."""
    troubles = []
    for _ in range(seconds):
        beat = member._heartbeat + beating
        member.hear({"last_seen": beat, "status": status, "metrics": metrics or {}}, 1.0, 2)
        troubles.append(member.trouble)
    return troubles


def test_a_worker_that_came_back_from_a_silence_is_given_twice_as_long():
    member = WorkerHealth(1, None, checked=True)
    assert listen(member, 40, beating=False).count(None) == 10
    assert listen(member, 1) == [None]
    assert listen(member, 100, beating=False).count(None) == 82


def test_a_pause_is_in_vain_only_once_no_task_is_left_to_free_memory():
    member = WorkerHealth(1, 1e9, checked=True)
    busy = {"sweep184": '{"running": {"key": [0, 3.0]}}', "memory": 9e8}
    assert "900.0 MB" in listen(member, 60, status="paused", metrics=busy)[-1]
    assert member.paused_in_vain == 0
    listen(member, 7, status="paused")
    assert member.paused_in_vain == 7
    assert listen(member, 1) == [None]


def test_a_worker_that_beats_but_cannot_be_called_is_named():
    member = WorkerHealth(1, None, unreachable="Timed out trying to connect")
    assert "Timed out" in listen(member, 1)[0]
    assert member.is_mute
