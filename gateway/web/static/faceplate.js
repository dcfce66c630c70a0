// The faceplate of any loop: what was asked for, what it is doing and why, and what may be changed.

import { changeButton, stateButtons } from "./controls.js";
import { el, panel, setAttribute, setText } from "./dom.js";
import { declared, hasRole, keyed, live, pathsOf, valueOf } from "./store.js";
import { reading } from "./values.js";

const SHOWN_APART = ["Mode", "ActualMode", "Status", "StatusReason", "Controller", "LastRefusal", "Rearm"];

const statusOf = (loop) => declared(`${loop}.Status`).states[valueOf(`${loop}.Status`)];

/** A line of a list, with a Change button if the tag can be written. */
export function setting(path) {
  const tag = declared(path);
  if (tag.button) return el("div.reading", {}, el("span.label", {}, tag.description), changeButton(path));
  return reading(path, undefined, tag.writer && changeButton(path));
}

function flagged(node, abnormal) {
  return live(node, () => setAttribute(node, "data-abnormal", abnormal()));
}

export function modeAndStatus(loop) {
  const differs = () => valueOf(`${loop}.ActualMode`) !== valueOf(`${loop}.Mode`);
  const abnormal = () => (statusOf(loop) ?? "Normal") !== "Normal";
  const reason = live(el("p.reason", { "aria-live": "polite" }), (node) =>
    setText(node, valueOf(`${loop}.StatusReason`) ?? ""),
  );
  return [
    reading(`${loop}.Mode`, "Requested mode"),
    flagged(reading(`${loop}.ActualMode`), differs),
    flagged(reading(`${loop}.Status`), abnormal),
    flagged(reason, () => abnormal() || differs()),
  ];
}

export function faceplate(loop) {
  const shed = () => statusOf(loop) === "Shed";
  const others = pathsOf(loop, (tag, name) => tag.section === "operation" && !SHOWN_APART.includes(name));
  const viewer = () => !hasRole("operator");
  return panel(
    "Control",
    stateButtons(`${loop}.Mode`),
    modeAndStatus(loop),
    keyed(el("div"), shed, () => shed() && setting(`${loop}.Rearm`)),
    reading(`${loop}.Controller`),
    el("div.settings", {}, others.map(setting)),
    keyed(el("p.note"), viewer, () => viewer() && "View only. Changes need the role operator."),
  );
}
