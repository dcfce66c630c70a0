"""A stand-in for NI-DAQmx with one USB-6008, under nidaqmx's real `Task` code. It keeps the device's limits."""

import itertools
import threading
from dataclasses import dataclass, field

from nidaqmx.constants import ChannelType, TerminalConfiguration, UsageTypeAI
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.errors import DaqError

from headworks.plant_sim.level.lab_tank import METER_SPAN_LPS, SENSOR_SPAN_M

OPEN_INPUT_V = 1.4
_TASK_CHANNELS, _TASK_NAME = 0x1273, 0x1276


@dataclass
class _Task:
    plugging: int
    channels: dict = field(default_factory=dict)
    running: bool = False


class Usb6008:
    """``sense()`` gives the volts on the inputs by channel. `outputs` holds those on the outputs."""

    def __init__(self, monkeypatch, sense):
        self.sense = sense
        self.outputs = {"ao0": 0.0, "ao1": 0.0}
        self.writes = []
        self.tasks = {}
        self.plugged = True
        self.responsive = threading.Event()
        self.responsive.set()
        self._plugging = 0
        self._handles = itertools.count(1)
        self._last_channel = ""
        monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *_: self)

    def unplug(self):
        """It is powered by the cable, and tasks made before do not work after."""
        self.plugged = False
        self._plugging += 1
        self.outputs = dict.fromkeys(self.outputs, 0.0)

    def create_task(self, name):
        handle = next(self._handles)
        self.tasks[handle] = _Task(self._plugging)
        return handle, True

    def clear_task(self, handle):
        del self.tasks[handle]

    def hash_task_handle(self, handle):
        return handle

    def get_task_attribute_string(self, handle, attribute):
        return {_TASK_NAME: f"_unnamedTask<{handle}>", _TASK_CHANNELS: self._names(handle)}[attribute]

    def get_read_attribute_string(self, handle, attribute, size_hint=0):
        return self._names(handle)

    def get_chan_attribute_int32(self, handle, channel, attribute):
        if attribute == 0x695:
            return UsageTypeAI.VOLTAGE.value
        return (ChannelType.ANALOG_INPUT if "/ai" in channel else ChannelType.ANALOG_OUTPUT).value

    def internal_get_last_created_chan(self):
        return self._last_channel

    def create_ai_voltage_chan(self, handle, channel, name, terminal, low, high, units, scale):
        number = self._number(channel, "ai", 8)
        mode = TerminalConfiguration(terminal)
        if mode is TerminalConfiguration.DEFAULT:
            mode = TerminalConfiguration.DIFF if number < 4 else TerminalConfiguration.RSE
        differential = mode is TerminalConfiguration.DIFF and number < 4
        if not (differential or mode is TerminalConfiguration.RSE) or max(-low, high) > (20 if differential else 10):
            raise DaqError("Requested value is not a supported value.", DAQmxErrors.INVALID_ATTRIBUTE_VALUE)
        self._add(handle, channel, differential)

    def create_ao_voltage_chan(self, handle, channel, name, low, high, units, scale):
        self._number(channel, "ao", 2)
        if low < 0 or high > 5:
            raise DaqError("Requested value is not a supported value.", DAQmxErrors.INVALID_ATTRIBUTE_VALUE)
        self._add(handle, channel, None)

    def start_task(self, handle):
        task = self._live(handle)
        for other in self.tasks.values():
            if other is not task and other.running and self._resources(other) & self._resources(task):
                raise DaqError("The specified resource is reserved.", DAQmxErrors.PAL_RESOURCE_RESERVED)
        task.running = True

    def read_analog_f64(self, handle, samples, timeout, fill_mode, array):
        assert samples == 1
        volts = self.sense()
        for index, (channel, differential) in enumerate(self._live(handle).channels.items()):
            value, step = volts.get(channel, OPEN_INPUT_V), 20 / 2**11
            if differential:
                value, step = value - volts.get(f"ai{int(channel[2]) + 4}", OPEN_INPUT_V), 20 / 2**12
            array[index] = round(min(max(value, -10), 10) / step) * step
        return array, 1

    def write_analog_f64(self, handle, samples, auto_start, timeout, layout, array):
        assert samples == 1, "the outputs are software-timed"
        for channel, volts in zip(self._live(handle).channels, array.flat, strict=True):
            if not 0 <= volts <= 5:
                raise DaqError("Attempted writing analog data that is out of range.", DAQmxErrors.INVALID_AO_DATA_WRITE)
            self.outputs[channel] = round(volts / 5 * 4095) * 5 / 4095
            self.writes.append((channel, float(volts)))
        return 1

    def _live(self, handle):
        self.responsive.wait()
        if not self.plugged or self.tasks[handle].plugging != self._plugging:
            raise DaqError("The specified device is not present.", DAQmxErrors.DRIVER_DEVICE_GUID_NOT_FOUND_ROUTING)
        return self.tasks[handle]

    def _number(self, channel, kind, count):
        device, _, name = channel.partition("/")
        if device != "Dev1" or not self.plugged:
            raise DaqError("Device identifier is invalid.", DAQmxErrors.INVALID_DEVICE_ID)
        if name not in [f"{kind}{number}" for number in range(count)]:
            raise DaqError("Physical channel does not exist.", DAQmxErrors.PHYSICAL_CHAN_DOES_NOT_EXIST)
        return int(name[2:])

    def _add(self, handle, channel, differential):
        self._last_channel = channel
        self.tasks[handle].channels[channel.partition("/")[2]] = differential

    def _names(self, handle):
        return ", ".join(f"Dev1/{channel}" for channel in self.tasks[handle].channels)

    @staticmethod
    def _resources(task):
        """All inputs share one converter."""
        return {"ai" if channel.startswith("ai") else channel for channel in task.channels}


def wired_to(tank, monkeypatch):
    """A DAQ on the simulated rig, as examples/lab-tank-daq.toml describes it, and a function that lets time pass."""

    def sense():
        readings, (low_m, high_m) = tank.measure(), SENSOR_SPAN_M
        return {
            "ai0": 5 * (readings["level"] - low_m) / (high_m - low_m),
            "ai1": 5 * readings["pump_flow"] / METER_SPAN_LPS,
            "ai2": 5 * tank.inflow_pump.metered_lps() / METER_SPAN_LPS,
        }

    def advance(dt_s):
        tank.outflow_pump.forced_v, tank.inflow_pump.forced_v = daq.outputs["ao0"], daq.outputs["ao1"]
        tank.advance({}, dt_s)

    daq = Usb6008(monkeypatch, sense)
    return daq, advance
