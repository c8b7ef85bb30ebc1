// The frame around the views: routing, tabs and keys.

import { fill, h, sentence, table } from "./dom.js";
import {
  arrivalLink,
  complain,
  edit,
  eventLink,
  get,
  go,
  queryText,
  session,
  showDialog,
} from "./session.js";

// The first view is drawn before the others are loaded.
const VIEWS = {
  bulletin: async () => (await import("./bulletin.js")).bulletinView,
  bearings: async () => (await import("./bearings.js")).bearingsView,
  events: async () => (await import("./event.js")).eventView,
  arrivals: async () => (await import("./arrival.js")).arrivalView,
  models: async () => (await import("./models.js")).modelsView,
  history: async () => (await import("./history.js")).historyView,
};
const KEY_NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→" };
const POLL_MS = 10000;
const byId = (id) => document.getElementById(id);
let shown = { keys: {} };
let turn = 0;

function tabs() {
  return [
    ["bulletin", "Bulletin", `#/bulletin${queryText(session.filter)}`],
    ["bearings", "Bearings", "#/bearings"],
    ["events", "Event", session.event && eventLink(session.event)],
    ["arrivals", "Arrival", session.arrival && arrivalLink(session.arrival)],
    ["models", "Models", "#/models"],
    ["history", "History", "#/history"],
  ];
}

function drawFrame(current) {
  const { name, statuses, formats, analyst } = session.summary;
  const links = tabs().map(([view, text, link], i) => {
    const onclick = (click) => (click.preventDefault(), go(tabs()[i][2]));
    const state = { href: link || null, onclick, "aria-current": view === current ? "page" : null };
    return h("a", { ...state, title: `${text} (${i + 1})` }, text);
  });
  fill(byId("tabs"), links);
  const total = Object.values(statuses).reduce((sum, part) => sum + part, 0);
  const judged = (statuses.accepted ?? 0) + (statuses.rejected ?? 0);
  byId("progress").textContent =
    `${judged.toLocaleString("en")} of ${total.toLocaleString("en")} judged`;
  byId("name").textContent = name;
  byId("changed").hidden = true;
  byId("analyst").placeholder = analyst;
  const options = formats.map((format) => h("option", {}, format));
  fill(byId("export"), h("option", { value: "" }, "Export"), options);
  document.title = `${shown.title ?? sentence(current)} · ${name} · farsound`;
}

async function draw() {
  const own = ++turn;
  const [, name, id, query] = location.hash.match(/^#\/([a-z]+)\/?([^?]*)\??(.*)$/) ?? [];
  const view = Object.hasOwn(VIEWS, name) ? name : "bulletin";
  const address = `${view}/${id ?? ""}`;
  const stays = shown.address === address;
  // What a view keeps here, such as its zoom, lasts until the analyst leaves it.
  const memory = stays ? shown.memory : {};
  let next;
  try {
    const [summary, make] = await Promise.all([get("/page/summary"), VIEWS[view]()]);
    session.summary = summary;
    const values = Object.fromEntries(new URLSearchParams(query));
    next = await make({ id: decodeURIComponent(id ?? ""), query: values, memory });
  } catch (error) {
    const back = h("a", { href: "#/bulletin" }, "Back to the bulletin");
    next = { node: h("div.empty", {}, h("p", {}, `${sentence(error.message)}.`), back) };
  }
  if (own !== turn) return;
  const panes = () => [...document.querySelectorAll("[data-scroll]")];
  const offsets = new Map(
    stays ? panes().map((pane) => [pane.dataset.scroll, pane.scrollTop]) : [],
  );
  fill(byId("view"), next.node);
  for (const pane of panes()) pane.scrollTop = offsets.get(pane.dataset.scroll) ?? 0;
  shown = { keys: {}, ...next, address, memory };
  if (session.summary) drawFrame(view);
}

const undo = () => edit({ action: "undo" });
const COMMON_KEYS = {
  ...Object.fromEntries(tabs().map(([, text], i) => [i + 1, [text, () => go(tabs()[i][2])]])),
  u: ["Undo your latest edit", undo],
  "?": ["These keys", showKeys],
};

function showKeys() {
  const listed = (keys, heading) => {
    const rows = Object.entries(keys).filter(([, [text]]) => text);
    const cells = ([key, [text]]) => ({
      cells: [h("kbd", {}, KEY_NAMES[key] ?? sentence(key)), text],
    });
    return rows.length > 0 && table(["Key", heading], rows.map(cells));
  };
  const lists = [listed(shown.keys, "In this view"), listed(COMMON_KEYS, "Everywhere")];
  const api = h("a", { href: "/api/v1/docs", target: "_blank" }, "The JSON API");
  showDialog("Keys", h("div.columns", {}, lists), h("p", {}, api));
}

addEventListener("keydown", (press) => {
  if (byId("dialog").open) return;
  const key = press.key.length === 1 ? press.key.toLowerCase() : press.key;
  if (press.target.matches("input:not([type=checkbox]), textarea, select")) {
    if (key === "Escape") press.target.blur();
    return;
  }
  if (key === "Enter" && press.target.matches("button, a")) return;
  const chord = press.ctrlKey || press.metaKey;
  const name = chord ? key === "z" && !press.shiftKey && "u" : !press.altKey && key;
  const [, act, repeats] = shown.keys[name] ?? COMMON_KEYS[name] ?? [];
  if (!act) return;
  press.preventDefault();
  // A key held down may move about, but must not edit again and again.
  if (!press.repeat || repeats) act();
});

// A menu that kept the focus would swallow the next key.
addEventListener(
  "change",
  ({ target }) => target.matches("select") && !target.form && target.blur(),
);
addEventListener("hashchange", draw);
byId("undo").onclick = undo;
byId("help").onclick = showKeys;
byId("changed").onclick = draw;
byId("analyst").value = localStorage.getItem("analyst") ?? "";
byId("analyst").oninput = ({ target }) => localStorage.setItem("analyst", target.value);
byId("export").onchange = ({ target }) => {
  h("a", { href: `/api/v1/bulletin?format=${target.value}`, download: "" }).click();
  target.value = "";
};
setInterval(async () => {
  const now = document.hidden || session.busy ? null : await get("/page/version").catch(() => null);
  if (now && !session.busy) byId("changed").hidden = now.version === session.summary?.version;
}, POLL_MS);
session.redraw = draw;
// Any request may be under way when the server stops.
addEventListener("unhandledrejection", (event) => {
  if (!event.reason?.unanswered) return;
  event.preventDefault();
  complain(event.reason);
});
// A view that cannot be fetched ahead says so when it is opened.
const fetchViews = () => Promise.allSettled(Object.values(VIEWS).map((load) => load()));
draw().then(() => setTimeout(fetchViews, 1000));
