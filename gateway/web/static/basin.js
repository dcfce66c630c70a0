// What a loop that has the level tags gets beyond the general page: the basin, drawn, and a trend with its band.

import { el, setAttribute, setText, svg } from "./dom.js";
import { setting } from "./faceplate.js";
import { withUnit } from "./format.js";
import { declared, live, nameOf, pathsOf, qualityOf, valueOf } from "./store.js";
import { reading } from "./values.js";

const NEEDED = [
  "Level",
  "LevelSetpoint",
  "LevelLowLimit",
  "LevelHighLimit",
  "PumpFlow",
  "PumpFlowCommand",
  "MaxPumpFlow",
  "InflowEstimate",
];
const INFLOWS = ["InflowEstimate", "WashwaterFlow", "UpstreamFlow"];
const [LEFT, RIGHT, TOP, FLOOR] = [70, 250, 12, 196];
const LABEL_GAP = 15;

export const isBasin = (loop) => NEEDED.every((name) => declared(`${loop}.${name}`));

export function basinTrend(loop) {
  const paths = (...names) => names.map((name) => `${loop}.${name}`);
  return {
    paths: paths("Level", "LevelSetpoint", "PumpFlow", "InflowEstimate", "MaxPumpFlow"),
    band: paths("LevelLowLimit", "LevelHighLimit"),
    cap: `${loop}.MaxPumpFlow`,
  };
}

/** The levels at the floor and the rim: the band with room around it, or the whole basin once the level leaves that. */
function extent([bottom, top], low, high, ...levels) {
  const near = [Math.max(bottom, low - 1.2 * (high - low)), Math.min(top, high + 0.8 * (high - low))];
  return levels.every((level) => level >= near[0] && level <= near[1]) && low < high ? near : [bottom, top];
}

function vessel(loop) {
  const tag = declared(`${loop}.Level`);
  const across = { x1: LEFT, x2: RIGHT };
  const box = { x: LEFT, width: RIGHT - LEFT };
  const water = svg("rect", { class: "water", ...box });
  const band = svg("rect", { class: "band", x: RIGHT, width: 11 });
  const [surface, setpoint, ...limits] = ["surface", "setpoint", "limit", "limit"].map((name) =>
    svg("line", { class: name, ...across }),
  );
  const labels = [0, 1, 2].map(() => svg("text", { x: RIGHT + 17, dy: 4 }));
  const [rim, floor] = [TOP + 10, FLOOR].map((y) => svg("text", { x: LEFT - 7, y, "text-anchor": "end" }));
  const unknown = svg("text", { class: "unknown", x: (LEFT + RIGHT) / 2, y: TOP + 26, "text-anchor": "middle" });
  const arrow = (x, y) => svg("path", { class: "solid", d: `M${x} ${y - 7}l13 7l-13 7z` });
  const node = svg(
    "svg",
    { viewBox: "0 0 380 216", role: "img", "aria-label": "The basin, with its level, setpoint and band" },
    svg("rect", { class: "inside", ...box, y: TOP, height: FLOOR - TOP }),
    [water, band, ...limits, setpoint, surface, unknown, rim, floor, ...labels],
    svg("path", { class: "wall", d: `M${LEFT} ${TOP}V${FLOOR}H${RIGHT}V${TOP}M4 108H${LEFT - 12}M${RIGHT} 188H360` }),
    [arrow(LEFT - 15, 108), arrow(358, 188)],
    svg("circle", { class: "pump", cx: 305, cy: 188, r: 17 }),
    svg("path", { class: "pump", d: "M297 175l24 13l-24 13z" }),
  );

  return live(node, () => {
    const [measured, target, low, high] = NEEDED.slice(0, 4).map((name) => valueOf(`${loop}.${name}`));
    const quality = qualityOf(`${loop}.Level`);
    const level = quality === "bad" ? null : measured;
    const [bottom, top] = extent(tag.range, low, high, level ?? low, target ?? low);
    const y = (value) => FLOOR - (FLOOR - TOP) * Math.min(1, Math.max(0, (value - bottom) / (top - bottom)));
    const place = (part, attributes) =>
      Object.entries(attributes).forEach(([name, value]) => setAttribute(part, name, value.toFixed(1)));
    setAttribute(node, "data-quality", quality);
    // A basin whose level is not known must not look empty.
    setText(unknown, level === null ? "Level unknown" : "");
    setAttribute(surface, "visibility", level === null && "hidden");
    place(water, { y: y(level ?? top), height: FLOOR - y(level ?? top) });
    place(band, { y: y(high), height: Math.max(0, y(low) - y(high)) });
    for (const [line, value] of [
      [surface, level],
      [setpoint, target],
      [limits[0], low],
      [limits[1], high],
    ]) {
      place(line, { y1: y(value), y2: y(value) });
    }
    setText(rim, withUnit(tag, top));
    setText(floor, withUnit(tag, bottom));
    // From the bottom up, each label keeps clear of the pump and of the one below it.
    let below = 164 + LABEL_GAP;
    [
      ["Low", low],
      ["Setpoint", target],
      ["High", high],
    ]
      .sort((a, b) => a[1] - b[1])
      .forEach(([name, value], i) => {
        below = Math.min(Math.max(y(value), TOP + (2 - i) * LABEL_GAP), below - LABEL_GAP);
        place(labels[i], { y: below });
        setText(labels[i], `${name} ${withUnit(tag, value)}`);
      });
  });
}

/** A meter that the plant does not have never gets a value, and is left out. */
function meter(path) {
  const optional = !NEEDED.includes(nameOf(path));
  return live(reading(path), (node) => setAttribute(node, "hidden", optional && qualityOf(path) === "waiting"));
}

export function basinDrawing(loop) {
  const readings = (names) =>
    names
      .map((name) => `${loop}.${name}`)
      .filter(declared)
      .map(meter);
  const rest = pathsOf(loop, (tag) => tag.section === "process" && tag.type !== "array").filter(
    (path) => ![...NEEDED, ...INFLOWS].includes(nameOf(path)),
  );
  return el(
    "div",
    {},
    el(
      "div.basin",
      {},
      el("div.flows", {}, readings(INFLOWS)),
      vessel(loop),
      el("div.flows", {}, readings(["Level", "PumpFlow", "PumpFlowCommand"])),
    ),
    el("div.columns", {}, rest.map(setting)),
  );
}
