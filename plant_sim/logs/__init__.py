"""The one reader of plant logs.

A file becomes sheets of cells (`files`, `text`, `workbook`, `cells`). Its first rows show the header, the time columns
and the channels (`header`, `time_columns`, `channels`, `tags`). The wanted channels are picked (`choice`) and read in
one pass (`scan`, `blocks`, `collector`), after which whole columns decide what their dates, numbers and codes mean
(`times`, `numbers`, `quality`). Last come the units (`conversion`, `totalizer`, `held`) and the days kept (`period`,
`findings`).
"""

from headworks.plant_sim.logs.choice import Measurand
from headworks.plant_sim.logs.flows import FlowLog, read_flows
from headworks.plant_sim.logs.held import Held
from headworks.plant_sim.logs.read import read_columns, read_series
from headworks.plant_sim.logs.series import TimeSeries
from headworks.plant_sim.logs.table import read_table

__all__ = ["FlowLog", "Held", "Measurand", "TimeSeries", "read_columns", "read_flows", "read_series", "read_table"]
