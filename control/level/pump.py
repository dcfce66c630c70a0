"""What the pumps are doing, and will do with the commands that they already have."""

from headworks.control.following import Follower
from headworks.control.level.design import Design
from headworks.control.level.dynamics import Delay, Lag

_WORST_CURVE = 0.3


class Pump:
    """``flow(t) = command(t - delay) + bias``. Learning the bias keeps a wrong pump curve from causing an offset."""

    def __init__(self, design: Design, flow_lps: float) -> None:
        self._design = design
        self._scans = design.scans(design.delay_s)
        self._commands = Delay(self._scans, flow_lps)
        self._bias = Lag(5 * design.response_s, design.scan_s)
        self._follower = Follower(design.capacity_lps, design.delay_s, design.scan_s)
        self._command_lps = self._due_lps = flow_lps
        self.flow_lps = flow_lps
        """Over the last scan: measured, or else modelled."""
        self.lagging = 0
        """1 while the flow fails to rise to its commands, -1 while it fails to fall to them."""

    @property
    def bias_lps(self) -> float:
        return self._bias.value

    @property
    def committed_m3(self) -> float:
        """What will be pumped before a new command takes effect."""
        return (self._commands.total + self._scans * self._bias.value) * self._design.scan_s / 1000

    def observe(self, measured_lps: float | None) -> None:
        self.lagging = self._follower.step(self._command_lps, measured_lps)
        self.flow_lps = max(0.0, self._due_lps + self._bias.value) if measured_lps is None else measured_lps
        if measured_lps is not None and not self.lagging:
            # No pump curve is wrong by more than this, so a trip is not learned in the time it takes to notice it.
            most_lps = _WORST_CURVE * self._due_lps
            self._bias.push(min(max(measured_lps - self._due_lps, -most_lps), most_lps))

    def command(self, command_lps: float) -> None:
        self._command_lps = command_lps
        self._due_lps = self._commands.push(command_lps)

    def follow(self, flow_lps: float) -> None:
        """Somebody else commands the pumps: expect them to stay at ``flow_lps``."""
        self._commands = Delay(self._scans, flow_lps)
        self._command_lps = self._due_lps = flow_lps
        self._follower.reset()
        self._bias.value = 0.0
