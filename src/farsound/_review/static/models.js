// What the models predict at one station, for a source anywhere.

import { count, fill, fixed, h, known, label, select } from "./dom.js";
import { toward, WorldMap } from "./map.js";
import { clamp, multiples, raster, roundStep, swatch, TIDE } from "./plot.js";
import { get, latest, remember, session, stationOf, unpack } from "./session.js";

const QUANTITIES = [
  ["travel_time_s", "travel time"],
  ["time_error_s", "error of the travel time"],
  ["loss_db", "loss"],
  ["blocked", "blockage"],
];
const MONTHS =
  "January February March April May June July August September October November December".split(
    " ",
  );
const FIRST_PHASE = { hydroacoustic: "H", infrasound: "I", seismic: "P" };
const BRANCHES = { Pn: "P", Pdiff: "P", Sn: "S", Sg: "S" };
const [BLOCKED, OPEN] = [
  [176, 180, 186, 225],
  [40, 190, 130, 150],
];
const COLOUR_BANDS = 12;
// The share of the map's pixels, along each side, at which the model is computed.
const FINENESS = 0.5;

export async function modelsView({ query, memory }) {
  const { phases } = await get("/page/abilities");
  const stations = session.summary.stations
    .filter((s) => s.place)
    .sort((a, b) => b.in_run - a.in_run);
  const usual = stations.find((s) => s.in_run && s.technology === "hydroacoustic") ?? stations[0];
  const month = String(new Date(session.summary.span[0] * 1000).getUTCMonth() + 1);
  const chosen = { station: usual.code, quantity: "travel_time_s", month, depth_km: "", ...query };
  chosen.phase =
    BRANCHES[chosen.phase] ??
    chosen.phase ??
    FIRST_PHASE[stationOf(chosen.station).technology] ??
    "P";
  const [bar, legend] = [h("div.bar.filters"), h("div.bar.foot.scale")];
  let grids;

  function paint(pen) {
    for (const station of stations.filter((s) => s.in_run && s.code !== chosen.station)) {
      map.station(pen, station, {
        named: false,
        hollow: true,
        size: 3,
        open: () => change({ station: station.code }),
      });
    }
    if (stationOf(chosen.station).place) map.station(pen, stationOf(chosen.station), { size: 7 });
  }

  function describe([latitude, longitude]) {
    if (!grids) return null;
    const { box, width, height } = grids;
    const column = Math.floor(
      (((((longitude - box.west) % 360) + 360) % 360) / (box.east - box.west)) * width,
    );
    const row = Math.floor(((box.north - latitude) / (box.north - box.south)) * height);
    if (column >= width || row < 0 || row >= height) return null;
    const [at, [km, azimuth]] = [
      row * width + column,
      toward(stationOf(chosen.station).place, [latitude, longitude]),
    ];
    const time = grids.travel_time_s[at];
    const heard = grids.blocked[at]
      ? "blocked"
      : `${fixed(time, 0)} ± ${fixed(grids.time_error_s[at])} s, loss ${fixed(grids.loss_db[at], 0)} dB`;
    return `${count(Math.round(km), "kilometre")} at ${fixed(azimuth, 0)}°: ${known(time) ? heard : `no ${chosen.phase} from here`}`;
  }

  function colour() {
    const { travel_time_s: times, blocked, width, height, box } = grids;
    const values = grids[chosen.quantity] ?? times;
    const open = values.filter((value, i) => known(value) && known(times[i]) && !blocked[i]).sort();
    const [least, most] = [
      open[Math.floor(open.length / 200)],
      open[Math.floor(open.length * 0.99)],
    ];
    const step = roundStep(Math.max(most - least, 0.1) / COLOUR_BANDS);
    const edges =
      open.length && values !== blocked
        ? multiples(Math.floor(least / step) * step, most, step)
        : [];
    const colours = edges.map((_, i) => [
      ...TIDE[Math.round((255 * i) / Math.max(edges.length - 1, 1))],
      225,
    ]);
    const band = (value) =>
      values === blocked
        ? OPEN
        : colours[clamp(Math.floor((value - edges[0]) / step), 0, edges.length - 1)];
    map.layer = {
      box,
      image: raster(
        width,
        height,
        (i) => known(times[i]) && (blocked[i] ? BLOCKED : band(values[i])),
      ),
    };
    const css = (parts) => `rgb(${parts.slice(0, 3)})`;
    const unit =
      chosen.quantity !== "loss_db"
        ? "Seconds"
        : grids.ocean
          ? "dB re 1 m"
          : "dB below the strongest";
    const scale = edges.length
      ? [unit, edges.map((edge, i) => swatch(String(edge), css(colours[i]), "block"))]
      : open.length > 0 && swatch("open", css(OPEN), "block");
    fill(
      legend,
      scale,
      swatch("blocked", css(BLOCKED), "block"),
      h("span.muted", {}, `Uncoloured: no ${chosen.phase} from there`),
    );
    map.node.dataset.state = "drawn";
    map.draw();
  }

  const load = latest(
    async (box) => {
      const [width, height] = map.size(box, FINENESS);
      const { quantity, ...asked } = chosen;
      const { ocean, ...packed } = await get("/page/model", { ...asked, ...box, width, height });
      return {
        box,
        width,
        height,
        ocean,
        ...Object.fromEntries(Object.entries(packed).map(([name, text]) => [name, unpack(text)])),
      };
    },
    (found) => ((grids = found), colour()),
    (error) => fill(legend, h("span.error", {}, error.message)),
  );
  const map = new WorldMap(memory, { paint, describe, moved: load });

  function change(values) {
    const { technology } = stationOf(values.station);
    if (technology && phases[chosen.phase] !== technology) values.phase = FIRST_PHASE[technology];
    Object.assign(chosen, values);
    remember("models", chosen);
    drawBar();
    if (values.quantity) return grids && colour();
    grids = map.layer = null;
    fill(legend, "Computing. An ocean table takes some seconds the first time.");
    map.draw();
    load(map.box());
  }

  function drawBar() {
    const menu = (name, options) =>
      select(options, chosen[name], (value) => change({ [name]: value }));
    const depth = h("input.angle", {
      type: "number",
      min: 0,
      max: 700,
      placeholder: "0",
      value: chosen.depth_km,
      onchange: () => change({ depth_km: depth.value }),
    });
    fill(
      bar,
      label(
        "Station",
        menu(
          "station",
          stations.map((s) => [s.code, `${s.code}, ${s.technology}`]),
        ),
      ),
      label("Phase", menu("phase", Object.keys(phases))),
      label("Show", menu("quantity", QUANTITIES)),
      phases[chosen.phase] === "seismic"
        ? label("Source depth, km", depth)
        : label(
            "Month",
            menu("month", [["0", "the year's mean"], ...MONTHS.map((name, i) => [i + 1, name])]),
          ),
      h("span.muted", {}, "Point at a source to read its path."),
    );
  }

  const centre = stationOf(chosen.station).place?.[1] ?? 0;
  memory.map ??= { latitude: 0, longitude: centre, scale: 0.001 };
  drawBar();
  fill(legend, "Computing. An ocean table takes some seconds the first time.");
  return { node: h("div.view", {}, bar, h("section.card.stack", {}, map.node, legend)) };
}
