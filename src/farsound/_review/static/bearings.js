// Unassociated arrivals as bearing against time. A swarm is a level row, and a survey a drifting one.

import {
  button,
  checkbox,
  count,
  dated,
  fill,
  fixed,
  h,
  iso,
  known,
  label,
  note,
  scroller,
  seconds,
  select,
} from "./dom.js";
import { brush, dot, FAINT, GRID, level, Surface, swatch, timeAxis, write } from "./plot.js";
import {
  arrivalLink,
  edit,
  eventLink,
  get,
  go,
  latest,
  remember,
  session,
  unpack,
} from "./session.js";

const TECHNOLOGIES = ["hydroacoustic", "infrasound", "seismic"];
const LABELS = {
  H: "#c4161c",
  T: "#1668a8",
  I: "#7a3fb0",
  P: "#d98200",
  S: "#0f9468",
  N: "#8795a3",
};
const [LEFT, RIGHT, TOP] = [44, 12, 8];
// Chosen arrivals outlast a visit to one of them.
const basket = new Map();

export function bearingsView({ query }) {
  const [first, last] = session.summary.span;
  const margin = Math.max(0.02 * (last - first), 60);
  const whole = [first - margin, last + margin];
  const asked = [seconds(query.start), seconds(query.end)];
  let span = asked[0] < asked[1] ? asked : whole;
  let { technology = "", associated = "" } = query;
  const [panels, chosen, range] = [scroller("bearings"), h("div.pad"), h("span.muted.grow")];
  const rank = (station) => (TECHNOLOGIES.indexOf(station.technology) + 4) % 4;
  const stations = session.summary.stations
    .filter((s) => s.in_run)
    .sort((a, b) => rank(a) - rank(b));
  let charts = [];

  function chart(station) {
    let points = [];
    const total = h("span.muted");
    const surface = new Surface(`Bearings at ${station.code}`, (pen, width, height) => {
      const bottom = height - 20;
      timeAxis(pen, ...span, LEFT, width - RIGHT, TOP, bottom);
      for (const azimuth of [0, 90, 180, 270, 360, NaN]) {
        level(pen, y(azimuth), LEFT, width - RIGHT, GRID);
        write(pen, known(azimuth) ? `${azimuth}°` : "none", LEFT - 6, y(azimuth), FAINT, "right");
      }
      for (const point of points) {
        const [colour, radius] = [
          LABELS[point.phase[0]] ?? "#444444",
          points.length > 400 ? 1.8 : 3.5,
        ];
        dot(
          pen,
          x(point.time),
          y(point.azimuth),
          radius,
          !point.event && `${colour}cc`,
          point.event && colour,
        );
        if (basket.has(point.id)) dot(pen, x(point.time), y(point.azimuth), 7, null, "#000");
      }
    });
    const x = (time) =>
      LEFT + ((time - span[0]) / (span[1] - span[0])) * (surface.width - LEFT - RIGHT);
    const y = (azimuth) =>
      known(azimuth)
        ? TOP + (1 - azimuth / 360) * (surface.height - 44 - TOP)
        : surface.height - 28;
    const timeAt = (at) =>
      span[0] + ((at - LEFT) / (surface.width - LEFT - RIGHT)) * (span[1] - span[0]);
    const nearest = (atX, atY) => {
      const apart = (point) => Math.hypot(x(point.time) - atX, y(point.azimuth) - atY);
      return points.filter((point) => apart(point) < 8).sort((a, b) => apart(a) - apart(b))[0];
    };
    surface.listen({
      grab: (from) => brush(surface, from, (a, b) => show([timeAt(a), timeAt(b)])),
      double: (...at) => nearest(...at) && go(arrivalLink(nearest(...at).id)),
      click(...at) {
        const point = nearest(...at);
        if (point && !basket.delete(point.id))
          basket.set(point.id, { ...point, station: station.code });
        drawBasket();
      },
      hover(...at) {
        const point = nearest(...at);
        const parts = point && [
          point.phase,
          dated(iso(point.time), 19),
          fixed(point.azimuth, 1, "°"),
          point.event && `event ${point.event}`,
          point.series,
        ];
        surface.canvas.style.cursor = point ? "pointer" : "crosshair";
        surface.say(parts?.filter(Boolean).join(" · "), ...at);
      },
    });
    const load = latest(
      () =>
        get("/page/bearings", {
          station: station.code,
          start: iso(span[0]),
          end: iso(span[1]),
          associated,
        }),
      (found) => {
        const [times, azimuths] = [unpack(found.time, Float64Array), unpack(found.azimuth_deg)];
        points = found.id.map((id, i) => ({
          id,
          time: times[i],
          azimuth: azimuths[i],
          phase: found.phase[i],
          event: found.event[i],
          series: found.series[i],
        }));
        total.textContent =
          count(found.total, "arrival") +
          (points.length < found.total ? `, ${points.length} drawn` : "");
        surface.draw();
      },
    );
    const head = h(
      "div.row-head",
      {},
      h("strong", {}, station.code),
      h("span.muted", {}, station.technology),
      total,
    );
    const node = h("div.row.bearing", {}, head, surface.node);
    const watcher = new IntersectionObserver(
      (seen) => seen.at(-1).isIntersecting && (load(), watcher.disconnect()),
    );
    return { node, surface, reload: () => (watcher.disconnect(), watcher.observe(node)) };
  }

  function show(next = span) {
    span = next[1] - next[0] >= 1 ? next : span;
    const [start, end] = span === whole ? [] : span.map(iso);
    if (panels.isConnected) remember("bearings", { start, end, technology, associated });
    range.textContent = `${dated(iso(span[0]), 16)} to ${dated(iso(span[1]), 16)} UTC. Drag to zoom.`;
    for (const { surface, reload } of charts) (surface.draw(), reload());
  }

  function drawPanels() {
    charts = stations.filter((s) => !technology || s.technology === technology).map(chart);
    fill(
      panels,
      charts.map(({ node }) => node),
      !charts.length && note("There is no such station in this run."),
    );
    show();
  }

  async function create() {
    const entry = await edit({ action: "create", arrivals: [...basket.keys()] });
    if (entry) (basket.clear(), go(eventLink(entry.events[0])));
  }

  function drawBasket() {
    const items = [...basket.values()]
      .sort((a, b) => a.time - b.time)
      .map((point) =>
        h(
          "li.bar",
          {},
          h(
            "a.grow",
            { href: arrivalLink(point.id) },
            `${point.station} ${point.phase} ${iso(point.time).slice(11, 19)}`,
          ),
          fixed(point.azimuth, 0, "°"),
          button("✕", () => (basket.delete(point.id), drawBasket()), {
            kind: "quiet",
            "aria-label": `Leave out ${point.id}`,
          }),
        ),
      );
    fill(
      chosen,
      h("h2", {}, "Chosen arrivals"),
      h(
        "p.muted",
        {},
        "Click arrivals at two stations or more to form an event. Double-click one to open it.",
      ),
      h("ul", {}, items),
      button("Create event", create, { kind: "primary", key: "C", disabled: basket.size < 2 }),
    );
    for (const { surface } of charts) surface.draw();
  }

  const slide = (by, stretch) => () => {
    const [middle, half] = [(span[0] + span[1]) / 2, (span[1] - span[0]) / 2];
    const next = [middle + (by - stretch) * half, middle + (by + stretch) * half];
    show(next[1] - next[0] >= whole[1] - whole[0] ? whole : next);
  };
  const bar = h(
    "div.bar.filters",
    {},
    label(
      "Stations",
      select(
        [["", "all"], ...TECHNOLOGIES],
        technology,
        (value) => ((technology = value), drawPanels()),
      ),
    ),
    checkbox(
      "Associated too, as rings",
      Boolean(associated),
      (on) => ((associated = on ? "true" : ""), show()),
    ),
    button("Whole run", () => show(whole), { key: "0" }),
    range,
    Object.entries(LABELS).map(([text, colour]) => swatch(text, colour)),
  );
  drawPanels();
  drawBasket();
  return {
    node: h(
      "div.view",
      {},
      bar,
      h(
        "div.bearings",
        {},
        h("section.card.stack", {}, panels),
        h("section.card.scroll", {}, chosen),
      ),
    ),
    keys: {
      c: ["Create an event from the chosen arrivals", () => basket.size > 1 && create()],
      ArrowLeft: ["Earlier", slide(-1, 1), true],
      ArrowRight: ["Later", slide(1, 1), true],
      "+": ["Zoom in", slide(0, 0.5)],
      "-": ["Zoom out", slide(0, 2)],
      0: ["The whole run", () => show(whole)],
    },
  };
}
