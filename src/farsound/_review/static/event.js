// One event: its map and evidence, beside its waveforms and arrivals.

import { badge, button, dated, h, regionOf, scroller } from "./dom.js";
import { eventFacts } from "./event-facts.js";
import { eventTables } from "./event-tables.js";
import { residualPlots, waveformRows } from "./event-waves.js";
import { ellipse, track, WorldMap } from "./map.js";
import { FAINT, mediumColour, swatch } from "./plot.js";
import {
  arrivalLink,
  complain,
  edit,
  eventLink,
  get,
  go,
  resource,
  session,
  stationOf,
} from "./session.js";

const BLOCKAGE = { clear: "#0f8a5f", "partly blocked": "#e08a00", blocked: "#d1242f" };
// Silent stations with a smaller chance than this would crowd the map.
const LEAST_MAPPED_CHANCE = 0.3;
const MOST_LABELS = 14;

export async function eventView({ id, memory }) {
  const [detail, abilities, around] = await Promise.all([
    get(resource("events", id)),
    get("/page/abilities"),
    get("/page/neighbours", { status: "all", ...session.filter, event: id }).catch(() =>
      get("/page/neighbours", { event: id }),
    ),
  ]);
  session.event = id;
  const { event, arrivals, status, revision } = detail;
  const rejected = status === "rejected";
  const chosen = () => arrivals.find((arrival) => arrival.id === memory.chosen);
  const context = {
    ...detail,
    abilities,
    around,
    memory,
    rejected,
    paths: get(`${resource("events", id)}/paths`).then(
      ({ paths }) => paths,
      (error) => (complain(error), []),
    ),
    change: (action, values) => edit({ action, event: id, revision, ...values }),
    changeArrival: (action, arrival, values) =>
      edit({
        action,
        arrival: arrival.id,
        revision: detail.arrival_revisions[arrival.id],
        ...values,
      }),
    choose(name, reveal) {
      memory.chosen = name;
      session.arrival = name ?? session.arrival;
      for (const row of node.querySelectorAll("[data-arrival]")) {
        row.classList.toggle("chosen", row.dataset.arrival === name);
        if (reveal && row.dataset.arrival === name) row.scrollIntoView({ block: "nearest" });
      }
      map.draw();
    },
  };
  const map = eventMap(context);
  const waves = abilities.waveforms ? waveformRows(context) : residualPlots(context);
  const side = eventFacts(context);
  const act = (action) => () => context.change(action);
  const open = (other) => () => other !== null && go(eventLink(other));
  const changed = detail.changed_since_review;
  const bar = h(
    "div.bar.title",
    {},
    h("h1.cut", { title: id }, `Event ${id}`),
    badge(status),
    detail.needs_relocation && !rejected && badge("needs relocating"),
    changed && badge("changed since review"),
    h("span.grow.cut", {}, `${dated(event.time)} UTC · ${regionOf(event)}`),
    button("Relocate", act("relocate"), {
      key: "L",
      disabled: rejected,
      kind: detail.needs_relocation && !rejected && "primary",
    }),
    button("Accept", act("accept"), {
      key: "A",
      kind: "accept",
      disabled: status === "accepted" && !changed,
    }),
    button("Reject", act("reject"), { key: "R", kind: "reject", disabled: rejected && !changed }),
    h(
      "span.group",
      {},
      button("‹", open(around.previous), {
        disabled: around.previous === null,
        "aria-label": "Previous event",
        title: "Previous event (P)",
      }),
      h("span.muted", {}, around.position.map((n) => n.toLocaleString("en")).join(" of ")),
      button("›", open(around.next), {
        disabled: around.next === null,
        "aria-label": "Next event",
        title: "Next event (N)",
      }),
    ),
  );
  const legend = [
    Object.entries(BLOCKAGE).map(([text, colour]) => swatch(text, colour, "dash")),
    swatch("silent", FAINT, "dotted"),
  ];
  const left = h(
    "section.card.stack",
    {},
    h("div.event-map", {}, map.node),
    h("div.bar.foot", {}, legend),
    scroller("facts", side.node),
  );
  const right = h("div.event-main", {}, waves.node, eventTables(context));
  right.classList.toggle("tables-first", !abilities.waveforms);
  const node = h("div.view", {}, bar, h("div.event", {}, left, right));
  context.choose((chosen() ?? arrivals[0])?.id);
  const step = (by) => () =>
    context.choose((arrivals[arrivals.indexOf(chosen()) + by] ?? chosen())?.id, true);
  const onChosen = (action) => () => chosen() && context.changeArrival(action, chosen());
  return {
    node,
    title: `Event ${id}`,
    keys: {
      a: ["Accept", act("accept")],
      r: ["Reject", act("reject")],
      l: ["Relocate", act("relocate")],
      c: ["Comment", side.focus],
      n: ["Next event", open(around.next)],
      p: ["Previous event", open(around.previous)],
      j: ["Next arrival", step(1), true],
      k: ["Previous arrival", step(-1), true],
      ArrowDown: ["", step(1), true],
      ArrowUp: ["", step(-1), true],
      Enter: ["Open the arrival", () => chosen() && go(arrivalLink(memory.chosen))],
      d: ["Dissociate the arrival", onChosen("dissociate")],
      x: ["Drop the arrival", onChosen("drop")],
      ...waves.keys,
    },
  };
}

function eventMap({ event, automatic, arrivals, paths: loading, memory, choose }) {
  const here = [event.latitude, event.longitude];
  const stations = [...new Set(arrivals.map((arrival) => arrival.station))]
    .map(stationOf)
    .filter((s) => s.place);
  const moved =
    automatic && (automatic.latitude !== event.latitude || automatic.longitude !== event.longitude);
  let paths = [];
  const paint = (pen) => {
    const few = new Set(paths.map((path) => path.station)).size <= MOST_LABELS;
    const chosen = arrivals.find((arrival) => arrival.id === memory.chosen)?.station;
    for (const path of paths) {
      const width = path.arrival === memory.chosen ? 3 : path.arrival && few ? 1.4 : 0.9;
      map.line(pen, path.track, BLOCKAGE[path.blockage], width, path.arrival ? [] : [2, 4]);
    }
    for (const station of stations) {
      map.station(pen, station, {
        named: few || station.code === chosen,
        size: few ? 5 : 3.5,
        open: () => choose(arrivals.find((a) => a.station === station.code).id, true),
      });
    }
    for (const { station: code, technology, track, arrival, blockage } of paths) {
      if (!arrival)
        map.station(
          pen,
          { code, technology, place: track.at(-1) },
          {
            hollow: true,
            named: few,
            size: few ? 3.5 : 2.5,
            text: `${code}: silent, path ${blockage}`,
          },
        );
    }
    if (moved)
      map.event(pen, automatic, "#333", 4, { hollow: true, text: "The automatic solution" });
    map.event(pen, event, mediumColour(event.medium), 5.5, { text: `Event ${event.id}` });
  };
  const near = [
    here,
    ...ellipse(event),
    ...(moved ? [[automatic.latitude, automatic.longitude], ...ellipse(automatic)] : []),
  ];
  const map = new WorldMap(memory, { paint, buttons: button("Ellipse", () => map.fit(near)) });
  map.frame([here, ...stations.flatMap((station) => track(here, station.place))]);
  loading.then((found) => {
    const shown = (path) =>
      path.arrival ||
      path.technology === "hydroacoustic" ||
      path.detection_probability >= LEAST_MAPPED_CHANCE;
    paths = found
      .filter(shown)
      .map((path) => ({ ...path, track: track(here, [path.latitude, path.longitude]) }));
    map.draw();
  });
  return map;
}
