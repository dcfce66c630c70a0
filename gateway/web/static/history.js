// The history page. The address holds the tags and the range, so a view can be bookmarked or sent on.

import { request, trends } from "./api.js";
import { byUnit, chart, pen } from "./chart.js";
import { button, el, field, panel, select } from "./dom.js";
import { dateTime, duration, iso, unitOf, words } from "./format.js";
import { declared, groupOf, nowMs, state } from "./store.js";

const MAX_TAGS = 12;
const POINTS = 1000;
const MIN_SPAN_MS = 2000;
const LATEST_MS = Date.UTC(9999, 0);
const SPANS_S = [300, 3600, 8 * 3600, 86400, 7 * 86400, 30 * 86400, 365 * 86400];
// How far each button moves the start and the end, as shares of the range.
const MOVES = { Earlier: [-0.5, -0.5], "Zoom in": [0.25, -0.25], "Zoom out": [-0.5, 0.5], Later: [0.5, 0.5] };
const SECTIONS = ["process", "operation", "scores", "tuning", "diagnostics"];
const EXPORTS = [[0, "Every sample"], ...[60, 900, 3600].map((seconds) => [seconds, `${duration(seconds)} averages`])];

const drawable = (path) => declared(path)?.stored && ["analog", "count", "enum", "flag"].includes(declared(path).type);

/** A filter and a list of check boxes that edit `chosen`. */
function picker(chosen, onChange) {
  const paths = Object.keys(state.plant.tags).filter(
    (path) => drawable(path) && SECTIONS.includes(declared(path).section),
  );
  const rank = (path) => SECTIONS.indexOf(declared(path).section);
  const item = (path) => {
    const onchange = ({ target }) => {
      if (target.checked) chosen.add(path);
      else chosen.delete(path);
      onChange();
    };
    const box = el("input", { type: "checkbox", value: path, checked: chosen.has(path), onchange });
    return el(
      "label",
      { title: declared(path).description },
      box,
      words(path),
      el("span.unit", {}, unitOf(declared(path))),
    );
  };
  const sections = [...new Set(paths.map(groupOf))].map((group) => {
    const own = paths.filter((path) => groupOf(path) === group).sort((a, b) => rank(a) - rank(b));
    return el("section", {}, el("h3", {}, group), own.map(item));
  });
  const oninput = ({ target }) => {
    const wanted = target.value.toLowerCase().replace(/\s/g, "");
    for (const section of sections) {
      for (const box of section.querySelectorAll("input"))
        box.parentNode.hidden = !box.value.toLowerCase().includes(wanted);
      section.hidden = !section.querySelector("label:not([hidden])");
    }
  };
  const filter = el("input", { type: "search", placeholder: "Find a tag", "aria-label": "Find a tag", oninput });
  return panel("Tags", filter, el("div.picker", {}, sections));
}

/** What the address asks for, or else the first measurements over a span that suits the plant's pace. */
function initialView() {
  const query = new URLSearchParams(location.hash.split("?")[1]);
  const first = Object.keys(state.plant.tags).filter((path) => drawable(path) && declared(path).section === "process");
  const paths = query.has("tag") ? query.getAll("tag").filter(drawable) : first.slice(0, 2);
  const [fromMs, toMs] = ["from", "to"].map((name) => Date.parse(query.get(name)));
  const fast = Object.keys(state.plant.loops).some((loop) => state.tags[`${loop}.Speed`].value > 1);
  const spanS = SPANS_S.find((seconds) => seconds === Number(query.get("last"))) ?? (fast ? 300 : 8 * 3600);
  return { chosen: new Set(paths), ...(fromMs < toMs ? { fromMs, toMs, spanS: "" } : { spanS }) };
}

function panelsOf(lines) {
  const line = (path, index) => ({
    name: `${groupOf(path)}: ${words(path)}`,
    tag: declared(path),
    points: lines.get(path),
    line: pen(index),
  });
  return byUnit([...lines.keys()], declared).map((group) => ({ lines: group.map(line) }));
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function historyPage() {
  let { chosen, spanS, fromMs, toMs } = initialView();
  let latest = null;
  const [plot, draw] = chart("History of the chosen tags", show);
  const refusal = el("p.refusal", { role: "alert" });
  const note = el("p.note", { role: "status" });

  async function load() {
    if (spanS) [fromMs, toMs] = [nowMs() - spanS * 1000, nowMs() + 1000];
    [span.value, from.value, to.value] = [spanS, dateTime(fromMs), dateTime(toMs)];
    const range = spanS
      ? [["last", spanS]]
      : [
          ["from", iso(fromMs)],
          ["to", iso(toMs)],
        ];
    history.replaceState(
      null,
      "",
      `#/history?${new URLSearchParams([...[...chosen].map((path) => ["tag", path]), ...range])}`,
    );
    const mine = (latest = {});
    refusal.textContent = "";
    plot.hidden = chosen.size === 0 || chosen.size > MAX_TAGS;
    note.textContent = plot.hidden ? `Choose 1 to ${MAX_TAGS} tags.` : "Loading…";
    if (plot.hidden) return;
    try {
      const lines = await trends([...chosen], fromMs, toMs, POINTS);
      if (latest !== mine) return;
      const any = [...lines.values()].flat().some(([, value]) => value !== null);
      note.textContent = any
        ? "Drag across the chart to zoom in. Times are this computer's local time."
        : "Nothing was recorded in this range.";
      draw({ panels: panelsOf(lines), fromMs, toMs });
    } catch (error) {
      if (latest !== mine) return;
      refusal.textContent = error.message;
      note.textContent = "";
      plot.hidden = true; // or it would show the last range under the new one's times
    }
  }

  function show(startMs, endMs) {
    if (!(startMs < endMs)) {
      refusal.textContent = "The range must start before it ends.";
      return;
    }
    [spanS, fromMs, toMs] = ["", Math.max(startMs, 0), Math.min(Math.max(endMs, startMs + MIN_SPAN_MS), LATEST_MS)];
    load();
  }

  async function exportCsv() {
    refusal.textContent = "";
    try {
      // Averages begin at round times.
      const stepMs = Number(every.value) * 1000;
      const rows = stepMs ? { from: iso(fromMs - (fromMs % stepMs)), every: `${every.value}s` } : { from: iso(fromMs) };
      const response = await request("GET", "history", {
        query: { tag: [...chosen], ...rows, to: iso(toMs), format: "csv" },
      });
      save(await response.blob(), `history-${dateTime(fromMs).slice(0, 10)}.csv`);
    } catch (error) {
      refusal.textContent = error.message;
    }
  }

  const onSpan = () => {
    spanS = Number(span.value) || "";
    load();
  };
  const spans = [...SPANS_S.map((seconds) => [seconds, `Last ${duration(seconds)}`]), ["", "As set"]];
  const span = select(spans, spanS, { onchange: onSpan });
  const [from, to] = [0, 1].map(() =>
    el("input", { type: "datetime-local", step: 1, required: true, oninput: () => (span.value = "") }),
  );
  const onsubmit = (event) => {
    event.preventDefault();
    if (span.value) load();
    else show(Date.parse(from.value), Date.parse(to.value));
  };
  const every = select(EXPORTS, 0, { "aria-label": "What to export" });
  const move = ([text, [start, end]]) =>
    button(text, () => show(fromMs + start * (toMs - fromMs), toMs + end * (toMs - fromMs)));
  const range = el(
    "form.toolbar",
    { onsubmit },
    field("Range", span),
    field("From", from),
    field("To", to),
    el("button", {}, "Show"),
  );
  const tools = el(
    "div.heading",
    {},
    el("span.buttons", {}, Object.entries(MOVES).map(move)),
    el("div.buttons", {}, every, button("Export CSV", exportCsv)),
  );
  load();
  return [
    el("div.heading", {}, el("h1", {}, "History")),
    el(
      "div.history",
      {},
      picker(chosen, load),
      el("section.panel", { "aria-label": "Chart" }, range, refusal, plot, note, tools),
    ),
  ];
}
