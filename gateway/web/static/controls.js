// Confirmed changes of any writable tag, made from its declaration.

import { write } from "./api.js";
import { ask } from "./dialog.js";
import { button, el, field, notify, select, setAttribute } from "./dom.js";
import { limits, parseNumber, text, withUnit, words } from "./format.js";
import { declared, groupOf, hasRole, live, state, valueOf } from "./store.js";
import { reading } from "./values.js";

/** Keep `node` disabled while there is no link, or the user lacks `role`. The gateway checks again in any case. */
export function guarded(node, role) {
  return live(node, () => {
    setAttribute(node, "disabled", !state.connected || !hasRole(role));
    setAttribute(node, "title", !hasRole(role) && `Needs the role ${role}`);
  });
}

const titleOf = (path) => `${groupOf(path)}: ${words(path)}`;

async function send(path, value) {
  await write(path, value);
  notify(`${titleOf(path)} set to ${withUnit(declared(path), value)}.`);
}

/** The control that takes a new value for the tag, and a function that reads it. */
function editor(tag, value) {
  if (tag.type === "enum" || tag.type === "flag") {
    const values = tag.type === "flag" ? [false, true] : [...tag.states.keys()];
    const control = select(
      values.map((choice) => [choice, text(tag, choice)]),
      value,
    );
    return [control, () => values[control.selectedIndex]];
  }
  if (tag.type === "text") {
    const control = el("input", { value });
    return [control, () => control.value];
  }
  // A tablet's number pad has no minus sign.
  const control = el("input", { inputmode: tag.range?.[0] >= 0 && "decimal", autocomplete: "off", required: true });
  return [control, () => parseNumber(control.value)];
}

function askForValue(path) {
  const tag = declared(path);
  const [control, read] = editor(tag, valueOf(path));
  ask({
    title: titleOf(path),
    content: [
      el("p.note", {}, tag.description),
      reading(path, "Now"),
      field(tag.range ? `New value (${limits(tag)})` : "New value", control),
    ],
    act: () => send(path, read()),
  });
}

export function changeButton(path) {
  const tag = declared(path);
  if (!tag.button) {
    return guarded(
      button("Change", () => askForValue(path), { "aria-label": `Change ${words(path)}` }),
      tag.writer,
    );
  }
  const act = async () => {
    await write(path, true);
    notify(`${titleOf(path)} done.`);
  };
  const question = () => ask({ title: titleOf(path), content: el("p", {}, tag.description), act });
  return guarded(button(words(path), question), tag.writer);
}

/** One button for each state of an enum, with the present one pressed. */
export function stateButtons(path) {
  const tag = declared(path);
  const buttons = tag.states.map((_, value) => {
    const question = () =>
      ask({
        title: titleOf(path),
        content: el(
          "p",
          {},
          "Switch from ",
          el("b", {}, text(tag, valueOf(path))),
          " to ",
          el("b", {}, text(tag, value)),
          "?",
        ),
        act: () => send(path, value),
      });
    const node = guarded(button(text(tag, value), question), tag.writer);
    return live(node, () => setAttribute(node, "aria-pressed", String(valueOf(path) === value)));
  });
  return el("div.choices", { role: "group", "aria-label": words(path) }, buttons);
}
