"""benchmarks/history_kills.py does the same twenty times, and shows how much time each kill cost."""

from support.kills import kill_repeatedly, kill_while_postgresql_is_down


def test_kills_leave_no_hole_and_lose_no_command(tmp_path):
    outcome = kill_repeatedly(tmp_path, 3)
    assert (outcome.holes, outcome.commands, outcome.commands_lost) == (0, 3, 0)


def test_a_kill_while_postgresql_is_down_leaves_no_hole_and_no_duplicate(tmp_path, postgres):
    outcome = kill_while_postgresql_is_down(tmp_path, postgres)
    assert (outcome.holes, outcome.commands, outcome.commands_lost) == (0, 1, 0)
    assert outcome.scans > 20
    assert "Gateway.Alarms.HistoryBacklog" in outcome.alarms
