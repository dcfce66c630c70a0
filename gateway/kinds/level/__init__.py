"""The kind ``level``: a basin whose pumps keep its level in a band, as smoothly as they can."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from headworks.control.level.design import Design, Mode
from headworks.control.level.history import SLOT_S
from headworks.control.level.loop import LevelLoop
from headworks.control.level.signals import PRICE, RAIN
from headworks.control.level.tuning import Tuning
from headworks.gateway.alarms.model import Alarm
from headworks.gateway.kinds.base import Kind, Parts
from headworks.gateway.kinds.level import wiring
from headworks.gateway.kinds.level.alarms import alarms
from headworks.gateway.kinds.level.cases import case_of, primed_forecast
from headworks.gateway.kinds.level.defaults import Sizing
from headworks.gateway.kinds.level.facts import doubts, facts
from headworks.gateway.kinds.level.points import points
from headworks.gateway.kinds.level.sections import Tables
from headworks.gateway.model.forecast import Subject
from headworks.gateway.model.signals import Signals
from headworks.plant_sim.level import compare, tune
from headworks.plant_sim.level.inflow import RepeatedSteps
from headworks.plant_sim.level.priming import learn_from
from headworks.plant_sim.level.run import Case, charts, run
from headworks.plant_sim.level.scores import headings
from headworks.plant_sim.logs.forecasts import read_prices, read_rain_forecast
from headworks.plant_sim.plant import Plant, Scenario
from headworks.plant_sim.study import Progress, Study, Trial

_EXPERIENCE_S = 14 * 86400.0


class LevelKind(Kind, Tables):
    _design: Design = PrivateAttr()
    _tuning: Tuning = PrivateAttr()
    _alarms: tuple[Alarm, ...] = PrivateAttr()
    _learned: dict[str, Any] | None = PrivateAttr()
    _band_m3: float = PrivateAttr()
    _repeats: bool = PrivateAttr(default=False)

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        sizing = Sizing(self)
        self._design, self._tuning = sizing.design(), sizing.tuning()
        self._tuning.check(self._design)
        self._alarms = alarms(self.alarms, self._design, self._tuning)
        self._band_m3 = sizing.band_m3
        self._learned = primed_forecast(self, self._design, self._band_m3)
        return self

    def signals(self) -> Signals:
        return wiring.signals(self._design, self._tuning, noisy=not self.simulated or self.simulator.noise_m != 0)

    def build(self) -> Parts:
        loop = LevelLoop(self._design, self._tuning)
        if self._learned:
            loop.observer.catchment.restore(self._learned)
        return Parts(loop, points(loop), self._alarms)

    def forecast_subjects(self) -> Mapping[str, Subject]:
        no_lift = "Prices are of no use until energy.discharge_m tells how high the pumps lift."
        price = Subject("/kWh", read_prices, no_lift if self._design.discharge_m is None else "")
        return {RAIN: Subject("mm/h", read_rain_forecast), PRICE: price}

    def facts(self) -> list[tuple[str, str]]:
        return facts(self, self._design, self._tuning, self._alarms)

    def doubts(self) -> list[str]:
        return [*super().doubts(), *doubts(self._design, self._tuning)]

    def case(self, scenario: Scenario, trial: Trial, default_days: float | None = None) -> Case:
        return replace(case_of(self, self._design, self._tuning, scenario, trial, default_days), learned=self._learned)

    def plant(self, scenario: Scenario) -> Plant:
        case = self.case(scenario, Trial())
        if self._repeats:
            case = replace(case, inflow=RepeatedSteps(self.simulator.inflow_steps, scenario.start_s))
        return case.plant()

    def demonstrated(self, scenario: Scenario, *, experienced: bool) -> Self:
        shown = self.model_copy()
        if self.simulator.inflow_steps:
            shown._repeats = scenario.log is None
        elif experienced:
            times_s = np.arange(scenario.start_s - _EXPERIENCE_S, scenario.start_s + 1, SLOT_S)
            before = self.case(replace(scenario, start_s=float(times_s[0])), Trial()).inflow
            shown._learned = learn_from(before, times_s, self._design, self._band_m3)
        return shown

    def simulate(self, scenario: Scenario, trial: Trial, progress: Progress) -> Study:
        case = self.case(scenario, trial)
        mode = Mode(case.tuning.mode)
        name = {Mode.MANUAL: "manual", Mode.STIFF: case.tuning.stiff_controller}.get(mode, case.tuning.controller)
        result = run(case, progress, trial.out)
        notes = compare.notes(case)
        if trial.days is not None and trial.days > case.days + 0.05:
            notes.append(f"The log ends after {case.days:.3g} days, and so does the run.")
        title, plots = f"{mode.label} on {compare.span(case)}", charts(case, {name: result})
        unscored_s = compare.unscored(case)
        shown = headings(result.scores)
        return Study(title, shown, {name: result.scores}, plots, notes, method=compare.METHOD, unscored_s=unscored_s)

    def compare(self, scenario: Scenario, trial: Trial, progress: Progress) -> Study:
        return compare.compare(self.case(scenario, trial, compare.DEFAULT_DAYS), progress)

    def tune(self, scenario: Scenario, trial: Trial, progress: Progress) -> tuple[Study, dict[str, Any]]:
        return tune.tune(self.case(scenario, trial, tune.DEFAULT_DAYS), progress)
