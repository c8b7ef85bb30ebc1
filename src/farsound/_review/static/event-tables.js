// An event's arrivals, its silent stations, and what else might belong to it.

import { addArrival, phaseInput } from "./arrival-form.js";
import {
  badge,
  button,
  clock,
  dated,
  fill,
  fixed,
  h,
  known,
  note,
  regionOf,
  scroller,
  seconds,
  signed,
  table,
} from "./dom.js";
import { toward } from "./map.js";
import { arrivalLink, eventLink, get } from "./session.js";

const SUSPECT_ERRORS = 2.5;
const HEADINGS = [
  "Station",
  "Phase",
  "Time, UTC",
  "km>",
  "Δt, s>",
  "Azimuth>",
  "Δaz>",
  "Δslow.>",
  "SNR>",
];

export function residual(value, error) {
  const title = known(error)
    ? `${fixed(Math.abs(value / error))} times its expected error of ${fixed(error)}`
    : null;
  return h(
    known(error) && Math.abs(value) > SUSPECT_ERRORS * error ? "span.suspect" : "span",
    { title },
    signed(value),
  );
}

const cellsOf = (arrival, phase) => [
  h("a", { href: arrivalLink(arrival.id), title: arrival.id }, arrival.station),
  phase,
  clock(arrival.time),
  fixed(arrival.distance_km, 0),
  residual(arrival.time_residual_s, arrival.total_time_error_s),
  fixed(arrival.azimuth_deg, 1, "°"),
  residual(arrival.azimuth_residual_deg, arrival.total_azimuth_error_deg),
  residual(arrival.slowness_residual_s_per_deg, arrival.total_slowness_error_s_per_deg),
  fixed(arrival.snr),
];

function members({ arrivals, abilities, rejected, memory, choose, changeArrival }, paths) {
  const blockage = new Map(paths?.map((path) => [path.arrival, path.blockage]));
  const rows = arrivals.map((arrival) => {
    const rename = (phase) => changeArrival("adjust", arrival, { phase });
    const phase = arrival.associated_phase ?? "";
    const remove = (text, action, title) =>
      button(text, () => changeArrival(action, arrival), { kind: "quiet", title });
    return {
      cells: [
        ...cellsOf(
          arrival,
          rejected ? phase : phaseInput(abilities, phase, `Phase of ${arrival.id}`, rename),
        ),
        h(
          "span",
          { title: "The log odds that it added to the automatic event" },
          fixed(arrival.evidence),
        ),
        blockage.has(arrival.id) && badge(blockage.get(arrival.id)),
        !rejected && [
          remove("Dissociate", "dissociate", "Take it out of the event (D)"),
          remove("Drop", "drop", "It is no signal (X)"),
        ],
      ],
      className: `${arrival.defining ? "" : "faint"} ${arrival.id === memory.chosen ? "chosen" : ""}`,
      title: arrival.defining ? null : "It does not define the location",
      "data-arrival": arrival.id,
      onclick: () => choose(arrival.id, true),
    };
  });
  return rows.length
    ? table([...HEADINGS, "Odds>", "Path", ""], rows)
    : note("This event has no arrivals.");
}

function silent(context, paths) {
  const rows = paths.map((path) => {
    const add = () =>
      addArrival({
        ...context,
        station: path.station,
        time: seconds(path.predicted_time),
        phase: path.phase,
      });
    const chance = path.detection_probability;
    return {
      cells: [
        h(
          "a",
          { href: `#/models?${new URLSearchParams({ station: path.station, phase: path.phase })}` },
          path.station,
        ),
        path.phase,
        clock(path.predicted_time).slice(0, 8),
        fixed(path.distance_km, 0),
        fixed(path.azimuth_deg, 0, "°"),
        badge(path.blockage),
        fixed(path.loss_db, 0),
        h(
          chance >= 0.5 ? "span.suspect" : "span",
          {},
          known(chance) && `${Math.round(100 * chance)}%`,
        ),
        chance >= 0.5 && "should have heard it",
        !context.rejected && button("Add arrival", add, { kind: "quiet" }),
      ],
    };
  });
  const headings = [
    "Station",
    "Phase",
    "Due, UTC",
    "km>",
    "Azimuth>",
    "Path",
    "Loss, dB>",
    "Chance>",
    "",
    "",
  ];
  return rows.length
    ? table(headings, rows)
    : note("Every station that was working heard this event.");
}

function candidates({ change, rejected }, arrivals) {
  const rows = arrivals.map((arrival) => ({
    cells: [
      ...cellsOf(arrival, arrival.associated_phase),
      arrival.phase,
      !rejected &&
        button("Associate", () => change("associate", { arrival: arrival.id }), { kind: "quiet" }),
    ],
  }));
  return rows.length
    ? table([...HEADINGS, "Label", ""], rows)
    : note("No unassociated arrival comes near a predicted time.");
}

function neighbours({ event, around, change, rejected }) {
  const rows = around.near.map((other) => ({
    cells: [
      h("a", { href: eventLink(other.id) }, other.id),
      dated(other.time, 19),
      signed(seconds(other.time) - seconds(event.time), 0),
      fixed(toward([event.latitude, event.longitude], [other.latitude, other.longitude])[0], 0),
      h("span.cut", {}, regionOf(other)),
      other.arrivals,
      badge(other.status),
      !rejected &&
        other.status !== "rejected" &&
        button(
          "Merge into this",
          () => change("merge", { other: other.id, other_revision: other.revision }),
          { kind: "quiet" },
        ),
    ],
  }));
  const headings = [
    "Event",
    "Origin time, UTC",
    "Apart, s>",
    "Apart, km>",
    "Region",
    "Arrivals>",
    "Status",
    "",
  ];
  return rows.length ? table(headings, rows) : note("No other event lies within three hours.");
}

export function eventTables(context) {
  const { memory, arrivals, around } = context;
  const [bar, pane] = [h("div.bar.subtabs", { role: "tablist" }), scroller("tables")];
  let paths, near;
  memory.tab ??= "Arrivals";
  function draw(changed) {
    const unheard = paths?.filter((path) => !path.arrival);
    const expected = unheard?.filter((path) => path.detection_probability >= 0.5).length;
    const tabs = {
      Arrivals: [arrivals, () => members(context, paths)],
      "Silent stations": [unheard, () => silent(context, unheard), expected],
      "Unassociated nearby": [near, () => candidates(context, near)],
      "Events nearby": [around.near, () => neighbours(context)],
    };
    const buttons = Object.entries(tabs).map(([name, [items, , alarming]]) =>
      button(
        [name, items && h(alarming ? "span.count.alarming" : "span.count", {}, items.length)],
        () => ((memory.tab = name), draw()),
        {
          role: "tab",
          "aria-selected": String(name === memory.tab),
        },
      ),
    );
    const add = () => addArrival({ ...context, time: seconds(context.event.time) });
    fill(
      bar,
      buttons,
      h("span.grow"),
      !context.rejected && button("Add arrival…", add, { kind: "quiet" }),
    );
    const [items, make] = tabs[memory.tab];
    const typing = changed && pane.contains(document.activeElement);
    if (!typing && (!changed || changed.includes(memory.tab)))
      fill(pane, items ? make() : note("Tracing the paths…"));
  }
  draw();
  context.paths.then(async (found) => {
    paths = found;
    draw(["Arrivals", "Silent stations"]);
    near =
      (await get("/page/candidates", { event: context.event.id }).catch(() => ({}))).arrivals ?? [];
    draw(["Unassociated nearby"]);
  });
  return h("section.card.stack", {}, bar, pane);
}
