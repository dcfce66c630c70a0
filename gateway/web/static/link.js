// The link to the gateway, run as a worker. A browser allows six connections to a server, and a control room may
// have more windows than that, so all of a browser's windows share this one stream.

const SILENCE_MS = 4000;
const RETRY_MS = 1000;

const windows = new Set();
let known = {}; // all that a window which opens now needs
let attempt = null;
let timer = null;

function tell(news) {
  const tags = Object.assign(known.tags ?? {}, news.tags);
  known = { ...known, ...news, tags, events: [] };
  for (const port of windows) port.postMessage(news);
}

function next(step, delayMs) {
  clearTimeout(timer);
  timer = setTimeout(step, delayMs);
}

function lose() {
  attempt.abort();
  tell({ connected: false });
  next(connect, RETRY_MS);
}

async function get(route, signal) {
  const response = await fetch(`../api/${route}`, { signal });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function connect() {
  attempt?.abort();
  attempt = new AbortController();
  const { signal } = attempt;
  next(lose, 3 * SILENCE_MS);
  try {
    const session = await get("session", signal);
    if (session.role) {
      listen({ session, plant: await get("plant", signal) }, signal);
    } else {
      tell({ session, plant: null, connected: true });
      next(connect, RETRY_MS);
    }
  } catch {
    if (!signal.aborted) lose();
  }
}

function listen(news, signal) {
  const source = new EventSource("../api/stream");
  const on = (name, take) => source.addEventListener(name, (message) => take(JSON.parse(message.data)));
  signal.addEventListener("abort", () => source.close());
  source.addEventListener("error", lose);
  on("tags", (tags) => (news.tags = tags));
  on("alarms", (alarms) => (news.alarms = alarms));
  on("event", (event) => (news.events ??= []).push(event));
  on("status", (status) => {
    tell({ ...news, status, connected: true }); // the status ends each frame
    news = {};
    next(lose, SILENCE_MS);
  });
}

function welcome(port) {
  windows.add(port);
  port.onmessage = ({ data }) => {
    if (data === "reconnect") connect();
    if (data === "leave") windows.delete(port);
  };
  if (attempt) port.postMessage(known);
  else connect();
}

if ("onconnect" in self) self.onconnect = ({ ports }) => welcome(ports[0]);
else welcome(self);
