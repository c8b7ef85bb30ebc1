// The server, the address bar, and what the views share.

import { fill, h } from "./dom.js";

export const session = {
  summary: null,
  filter: {},
  event: null,
  arrival: null,
  busy: false,
  redraw: null,
};

export function queryText(values) {
  const given = Object.entries(values).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export async function request(path, options) {
  const answer = await fetch(path, options).catch(() => {
    const cause = "the server does not answer; is farsound review still running?";
    throw Object.assign(new Error(cause), { unanswered: true });
  });
  if (answer.ok) return answer;
  const { detail } = await answer.json().catch(() => ({}));
  const cause = detail ?? `the server failed (${answer.status}); its terminal says why`;
  throw Object.assign(new Error(cause), { status: answer.status });
}

export const get = async (path, values = {}) => (await request(path + queryText(values))).json();
export const resource = (kind, id) => `/api/v1/${kind}/${encodeURIComponent(id)}`;
export const eventLink = (id) => `#/events/${encodeURIComponent(id)}`;
export const arrivalLink = (id) => `#/arrivals/${encodeURIComponent(id)}`;
export const go = (link) => link && (location.hash = link);
export const stationOf = (code) => session.summary.stations.find((s) => s.code === code) ?? {};

/** Keep a view's settings in its address, without a step in the browser's history. */
export const remember = (view, values) =>
  history.replaceState(null, "", `#/${view}${queryText(values)}`);

export function unpack(text, Kind = Float32Array) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

/** Wraps a loader so that only its latest call is shown, whichever answer comes first. */
export function latest(load, show, fail = complain) {
  let turn = 0;
  return async (...values) => {
    const own = ++turn;
    try {
      const found = await load(...values);
      if (own === turn) show(found);
    } catch (error) {
      if (own === turn) fail(error);
    }
  };
}

let toastTimer;
export function toast(text, kind = "done") {
  const box = document.getElementById("toast");
  Object.assign(box, { textContent: text, className: kind, hidden: false });
  clearTimeout(toastTimer);
  if (kind !== "wait")
    toastTimer = setTimeout(() => (box.hidden = true), kind === "done" ? 4000 : 12000);
}
export const complain = (error) => toast(error.message, "error");

export function showDialog(title, ...children) {
  const dialog = document.getElementById("dialog");
  const close = h("button.quiet", { onclick: () => dialog.close(), "aria-label": "Close" }, "✕");
  fill(dialog, h("div.bar", {}, h("h2.grow", {}, title), close), children);
  dialog.onclose = () => dialog.open || fill(dialog);
  dialog.showModal();
  return dialog;
}

/** Save one edit and show the result. Returns its entry, or nothing if it was refused. */
export async function edit(action) {
  if (session.busy) return toast("The previous edit is still being saved.", "wait");
  session.busy = true;
  document.body.classList.add("saving");
  const slow = setTimeout(toast, 400, "Working…", "wait");
  let entry, failure;
  try {
    const analyst = document.getElementById("analyst").value;
    const body = JSON.stringify({ ...action, analyst });
    const headers = { "Content-Type": "application/json" };
    entry = await (await request("/api/v1/reviews", { method: "POST", headers, body })).json();
  } catch (error) {
    failure = error;
  }
  if (entry || failure.status === 409) await session.redraw();
  clearTimeout(slow);
  document.body.classList.remove("saving");
  session.busy = false;
  if (entry) toast(entry.action === "comment" ? "Saved the comment" : `Saved: ${entry.summary}`);
  else toast(`${failure.status === 409 ? "Conflict" : "Not saved"}: ${failure.message}`, "error");
  return entry;
}
