"""What the pumps are doing, and will do with the commands that they already have."""

from headworks.control.level.design import Design
from headworks.control.level.dynamics import Delay, Lag

_SLACK_OF_FLOW = 0.4
_SLACK_OF_CAPACITY = 0.06


class Pump:
    """``flow(t) = command(t - delay) + bias``. Learning the bias keeps a wrong pump curve from causing an offset."""

    def __init__(self, design: Design, flow_lps: float) -> None:
        self._design = design
        self._scans = design.scans(design.delay_s)
        self._commands = Delay(self._scans, flow_lps)
        response_s = design.delay_s + 2 * design.scan_s
        self._bias = Lag(5 * response_s, design.scan_s)
        self._recent = Lag(response_s, design.scan_s, flow_lps)
        self._due_lps = flow_lps
        self.flow_lps = flow_lps
        """Over the last scan: measured, or else modelled."""
        self.lagging = 0
        """1 while the flow is far below what was asked for, -1 while it is far above."""

    @property
    def bias_lps(self) -> float:
        return self._bias.value

    @property
    def committed_m3(self) -> float:
        """What will be pumped before a new command takes effect."""
        return (self._commands.total + self._scans * self._bias.value) * self._design.scan_s / 1000

    def observe(self, measured_lps: float | None) -> None:
        due_lps, recent_lps = self._due_lps, self._recent.value
        self.lagging = 0
        if measured_lps is None:
            self.flow_lps = max(0.0, due_lps + self._bias.value)
            return
        self.flow_lps = measured_lps
        slack_lps = _SLACK_OF_FLOW * measured_lps + _SLACK_OF_CAPACITY * self._design.capacity_lps
        # Comparing with older commands too excuses a pump that is only slower than its model.
        if min(due_lps, recent_lps) > measured_lps + slack_lps:
            self.lagging = 1
        elif max(due_lps, recent_lps) < measured_lps - slack_lps:
            self.lagging = -1
        else:
            self._bias.push(measured_lps - due_lps)

    def command(self, command_lps: float) -> None:
        self._due_lps = self._commands.push(command_lps)
        self._recent.push(self._due_lps)

    def follow(self, flow_lps: float) -> None:
        """Somebody else commands the pumps: expect them to stay at ``flow_lps``."""
        self._commands = Delay(self._scans, flow_lps)
        self._due_lps = self._recent.value = flow_lps
        self._bias.value = 0.0
