// Panels stacked on one time axis, drawn by Plotly.

import { el } from "./dom.js";
import { decimals, localStamp, parseStamp, unitOf, words } from "./format.js";

// Muted, since strong colour is for alarms, and each with its own dash.
const PENS = [
  { color: "#1b1f23", width: 2 },
  { color: "#5f86a8", width: 1.3 },
  { color: "#6f767c", width: 1.3, dash: "6px,3px" },
  { color: "#8c7355", width: 1.3, dash: "8px,3px,2px,3px" },
  { color: "#4f8577", width: 1.3, dash: "14px,4px" },
  { color: "#80708f", width: 2, dash: "3px,3px" },
];
const GRID = "rgba(27,31,35,0.09)";
const LEGEND = { rowPx: 20, entryPx: 125, gapPx: 10 };
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };

let plotly = null;

/** Plotly is large, so the rest of a page does not wait for it. */
function loadPlotly() {
  return (plotly ??= new Promise((resolve) => {
    const onerror = ({ target }) => {
      target.remove();
      plotly = null; // the next drawing tries again
      resolve(null);
    };
    document.head.append(el("script", { src: "static/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
  }));
}

/** Sorts tags into panels: one for each unit, and one for each tag that has none. */
export function byUnit(paths, declared) {
  const panels = new Map();
  for (const path of paths) {
    const key = unitOf(declared(path)) || path;
    panels.set(key, [...(panels.get(key) ?? []), path]);
  }
  return [...panels.values()];
}

export const pen = (index) => PENS[index % PENS.length];

const statesOf = (tag) => (tag.type === "flag" ? ["No", "Yes"] : tag.states.map(words));

function trace({ name, tag, points, line, ahead }) {
  const states = statesOf(tag);
  // A line needs two points, so a sample between two gaps gets a dot.
  const alone = points.map(
    ([, value], i) => value !== null && points[i - 1]?.[1] == null && points[i + 1]?.[1] == null,
  );
  const format = tag.section === "process" ? `.${decimals(tag)}f` : ".5~r";
  return {
    name,
    x: points.length ? points.map(([ms]) => localStamp(ms)) : [null],
    y: points.length ? points.map(([, value]) => value) : [null],
    text: states.length ? points.map(([, value]) => states[value]) : undefined,
    mode: alone.includes(true) ? "lines+markers" : "lines",
    marker: { color: line.color, size: alone.map((dot) => (dot ? 5 : 0)), line: { width: 0 } },
    line: { ...line, shape: tag.stepped && !ahead ? "hv" : "linear", ...(ahead && { dash: "2px,3px", width: 2.2 }) },
    hovertemplate: states.length ? "%{text}" : `%{y:${format}} ${unitOf(tag)}`,
  };
}

/** A pale area between the extremes behind a line of means, so that no peak is lost. */
function envelope({ points, line }) {
  const runs = [[]];
  for (const point of points) {
    if (point[1] === null) runs.push([]);
    else runs.at(-1).push(point);
  }
  const outline = runs.flatMap((run) => [
    ...run.map(([ms, , low]) => [ms, low]),
    ...run.reverse().map(([ms, , , high]) => [ms, high]),
    [],
  ]);
  return {
    x: outline.map(([ms]) => (ms === undefined ? null : localStamp(ms))),
    y: outline.map(([, value]) => value ?? null),
    mode: "none",
    fill: "toself",
    fillcolor: `${line.color}38`,
    hoverinfo: "skip",
    showlegend: false,
  };
}

function yAxis({ lines, range }) {
  const { tag } = lines[0];
  const states = statesOf(tag);
  const scale = states.length
    ? { tickvals: [...states.keys()], ticktext: states, range: [-0.5, states.length - 0.5] }
    : { range, autorange: !range, exponentformat: "none", nticks: 7, ticklabelstandoff: 4 };
  return {
    ...scale,
    title: { text: unitOf(tag), standoff: 6 },
    fixedrange: true,
    zeroline: false,
    gridcolor: GRID,
    automargin: true,
  };
}

function figure({ panels, fromMs, toMs, nowMs, zoomable }, widthPx, heightPx) {
  const spanS = (toMs - fromMs) / 1000;
  const layout = {
    margin: { l: 54, r: 14, t: 0, b: 36 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "#f8f8f9",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3a4046" },
    separators: ".",
    dragmode: zoomable && "zoom",
    hovermode: "x unified",
    hoverlabel: { bgcolor: "white", namelength: -1 },
    showlegend: true,
    shapes: [],
    annotations: [],
    xaxis: {
      type: "date",
      range: [localStamp(fromMs), localStamp(toMs)],
      anchor: `y${panels.length > 1 ? panels.length : ""}`,
      hoverformat: spanS < 600 ? "%Y-%m-%d %H:%M:%S.%1f" : "%Y-%m-%d %H:%M:%S",
      gridcolor: GRID,
      fixedrange: !zoomable,
      spikethickness: 1,
    },
  };
  const data = panels.flatMap((panel, index) => {
    const n = index ? index + 1 : "";
    const legendRows = Math.ceil(((panel.lines.length + Boolean(panel.band)) * LEGEND.entryPx) / (widthPx - 70));
    const top = 1 - index / panels.length - (legendRows * LEGEND.rowPx + LEGEND.gapPx) / (heightPx - layout.margin.b);
    layout[`yaxis${n}`] = { ...yAxis(panel), domain: [1 - (index + 1) / panels.length, top] };
    layout[`legend${n}`] = {
      orientation: "h",
      x: 0,
      y: top,
      yanchor: "bottom",
      bgcolor: "rgba(0,0,0,0)",
      itemclick: false,
      itemdoubleclick: false,
    };
    const area = { type: "rect", layer: "below", line: { width: 0 }, xref: "paper", x0: 0, x1: 1, yref: `y${n}` };
    if (panel.band) {
      const legend = { name: "Band", showlegend: true, legend: `legend${n}` };
      layout.shapes.push({
        ...area,
        y0: panel.band[0],
        y1: panel.band[1],
        fillcolor: "rgba(27,31,35,0.08)",
        ...legend,
      });
    }
    if (nowMs) {
      const now = localStamp(nowMs);
      layout.shapes.push({
        type: "line",
        x0: now,
        x1: now,
        yref: `y${n} domain`,
        y0: 0,
        y1: 1,
        line: { width: 1, color: "#1b1f23" },
      });
      layout.annotations[0] ??= {
        text: "now",
        x: now,
        yref: "y domain",
        y: 1,
        xanchor: "left",
        yanchor: "top",
        showarrow: false,
      };
    }
    const spread = panel.lines.filter(({ points }) => points.some(([, , low, high]) => low < high));
    return [...spread.map(envelope), ...panel.lines.map(trace)].map((drawn) => ({
      ...drawn,
      yaxis: `y${n}`,
      legend: `legend${n}`,
    }));
  });
  return { data, layout, config: CONFIG };
}

/**
 * Returns the chart's element, and `draw({panels, fromMs, toMs, nowMs})`. A panel is {lines, band, range}, and a line
 * is {name, tag, points, line, ahead}. With `onZoom(fromMs, toMs)`, the time axis can be dragged over.
 */
export function chart(label, onZoom) {
  const plot = el("div");
  const node = el("div.chart", { role: "img", "aria-label": label }, plot);
  let latest = null;

  async function draw(view) {
    latest = view;
    node.style.setProperty("--panels", view.panels.length);
    const library = await loadPlotly();
    if (!library || !node.clientWidth || latest !== view) return;
    const fresh = !plot.on;
    const { data, layout, config } = figure(
      { ...view, zoomable: Boolean(onZoom) },
      node.clientWidth,
      node.clientHeight,
    );
    await library.react(plot, data, { ...layout, width: node.clientWidth, height: node.clientHeight }, config);
    if (fresh && onZoom) {
      plot.on("plotly_relayout", () => onZoom(...plot.layout.xaxis.range.map(parseStamp)));
    }
  }

  const resizes = new ResizeObserver(() => {
    if (node.isConnected) return latest && requestAnimationFrame(() => draw(latest));
    resizes.disconnect();
    window.Plotly?.purge(plot);
  });
  resizes.observe(node);
  return [node, draw];
}
