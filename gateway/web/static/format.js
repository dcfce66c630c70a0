// Names, numbers and times as an operator reads them. Times are in the browser's zone.

const ACRONYMS = /^(Gpc|Lq|Mpc|Pi|Plc|Toc)$/;

/** "Basin.Alarms.LevelHighHigh" gives "Level high high". A name that is not in CamelCase stays as it is. */
export function words(path) {
  const parts = path
    .slice(path.lastIndexOf(".") + 1)
    .replace(/\p{Ll}(?=[\p{Lu}\d])|\d(?=\p{Lu})/gu, "$& ")
    .split(" ");
  const cased = (part, i) => (i && /^\p{Lu}\p{Ll}+$/u.test(part) ? part.toLowerCase() : part);
  return parts.map((part, i) => (ACRONYMS.test(part) ? part.toUpperCase() : cased(part, i))).join(" ");
}

export const capital = (word) => word[0].toUpperCase() + word.slice(1);

function significant(value, digits) {
  if (Math.abs(value) >= 10 ** digits) return value.toFixed(0);
  return String(Number(value.toPrecision(digits)));
}

/** Enough decimals to show a thousandth of the tag's range, so that a moving value keeps its width. */
export function decimals(tag) {
  if (tag.type !== "analog") return 0;
  const span = tag.range ? tag.range[1] - tag.range[0] : 10;
  return Math.min(6, Math.max(0, 3 - Math.floor(Math.log10(span))));
}

export function number(tag, value) {
  if (tag.section === "tuning") return significant(value, 5);
  if (!tag.range || !["process", "operation"].includes(tag.section)) return significant(value, 3);
  return value.toFixed(decimals(tag)).replace(/^-(?=[0.]+$)/, "");
}

/** A value without its unit. */
export function text(tag, value) {
  if (value === null || value === "") return "–";
  if (tag.type === "enum") return words(tag.states[value] ?? String(value));
  if (tag.type === "flag") return value ? "Yes" : "No";
  if (tag.type === "time") return dateTime(Date.parse(value));
  return tag.type === "analog" ? number(tag, value) : String(value);
}

/** A pure number is declared with the unit "1". */
export const unitOf = (tag) => (tag.unit === "1" ? "" : tag.unit);

export const withUnit = (tag, value) => `${text(tag, value)} ${unitOf(tag)}`.trim();

export const limits = (tag) => `${tag.range.map((limit) => significant(limit, 6)).join(" to ")} ${unitOf(tag)}`.trim();

/** "2026-01-31 14:05:09.250", the form that Plotly takes too. */
export function localStamp(ms) {
  const shifted = ms - new Date(ms).getTimezoneOffset() * 60000;
  return new Date(shifted).toISOString().slice(0, 23).replace("T", " ");
}

/** The reverse. Plotly leaves out a time of midnight, and a bare date would be read as UTC. */
export function parseStamp(stamp) {
  const [date, time = "00:00"] = stamp.split(" ");
  return Date.parse(`${date}T${time}`);
}

export const dateTime = (ms) => localStamp(ms).slice(0, 19);
export const clock = (ms) => localStamp(ms).slice(11, 19);
export const iso = (ms) => new Date(ms).toISOString();

export function duration(seconds) {
  const units = [
    [172800, 86400, "d"],
    [3600, 3600, "h"],
    [60, 60, "min"],
    [0, 1, "s"],
  ];
  const [, size, unit] = units.find(([from]) => Math.abs(seconds) >= from);
  return `${significant(seconds / size, 3)} ${unit}`;
}

/** The number that was typed. A comma counts only where it is the decimal mark, so "3,500" is never taken for 3.5. */
export function parseNumber(typed) {
  const plain = (0.5).toLocaleString().includes(",") ? typed.trim().replace(",", ".") : typed.trim();
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain)) throw new Error("Type a number, such as 1250 or 2.5.");
  return Number(plain);
}
