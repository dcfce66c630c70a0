// The question that precedes every change, and the place where a refusal is explained.

import { button, el } from "./dom.js";

/** Ask, then run `act`. If that throws, the dialog stays open and shows why. Escape cancels. */
export function ask({ title, content, confirm = "Confirm", act }) {
  const refusal = el("p.refusal", { role: "alert" });
  const yes = el("button.primary", { type: "submit" }, confirm);
  const no = button("Cancel", () => dialog.close());
  let busy = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    refusal.textContent = "";
    try {
      await act();
      dialog.close();
    } catch (error) {
      refusal.textContent = error.message;
    }
    busy = false;
  }

  const form = el("form", { onsubmit }, el("h2", {}, title), content, refusal, el("div.buttons", {}, no, yes));
  const dialog = el("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  // With nothing to type the focus is on Cancel, so that a key which repeats cannot confirm.
  (form.querySelector("input, select") ?? no).focus();
}
