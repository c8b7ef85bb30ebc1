// The F statistic by azimuth and slowness. Choosing a point realigns the sensors and sets the azimuth.

import { button, fill, fixed, h, known, note, select } from "./dom.js";
import { KM_PER_DEGREE } from "./map.js";
import {
  clamp,
  dot,
  FAINT,
  HEAT,
  INK,
  line,
  PICK,
  PREDICTED,
  RADIANS,
  raster,
  Surface,
  swatch,
  write,
} from "./plot.js";
import { get, latest, unpack } from "./session.js";

const SENSOR_COLOURS = ["#1668a8", "#d1242f", "#0f9468", "#b26a00", "#7a3fb0", "#4a5a6a"];
const CHOSEN = "#21c7e8";
// Peaks can be narrower than the hand is steady, so a click goes to the best point this near.
const SNAP_PIXELS = 6;
const SHOWN_CYCLES = 10;

export function steeringPanel({ arrival, automatic, time, memory, change }, strip) {
  let data, picture;
  let aim = known(arrival.azimuth_deg)
    ? { azimuth: arrival.azimuth_deg, slowness: arrival.slowness_s_per_deg }
    : null;
  const expected =
    known(arrival.azimuth_residual_deg) && !known(arrival.mirror_azimuth_deg)
      ? arrival.azimuth_deg - arrival.azimuth_residual_deg
      : NaN;
  const [body, readout] = [h("div.steering"), h("div.bar.foot")];
  const dial = new Surface(
    "F statistic by azimuth and slowness",
    paintDial,
    () => (picture = null),
  );
  const aligned = new Surface("Aligned sensors", paintAligned);

  // Slowness grows outward. A range that does not begin at zero is drawn as a ring.
  const outer = () => Math.min(dial.width, dial.height) / 2 - 22;
  const inner = () => (data.limits[0] ? 0.5 * outer() : 0);
  const shareOf = (slowness) =>
    clamp((slowness - data.limits[0]) / (data.limits[1] - data.limits[0]), 0, 1);
  const point = (azimuth, radius) => [
    dial.width / 2 + radius * Math.sin(azimuth * RADIANS),
    dial.height / 2 - radius * Math.cos(azimuth * RADIANS),
  ];
  const pixelOf = ({ azimuth, slowness }) =>
    point(azimuth, inner() + shareOf(slowness) * (outer() - inner()));
  const valueOf = ({ azimuth, slowness }) =>
    data.f[
      Math.round(shareOf(slowness) * (data.rows - 1)) * data.columns +
        (Math.round((azimuth / 360) * data.columns) % data.columns)
    ];
  const aimOf = (cell) => ({ azimuth: data.azimuths[cell], slowness: data.slownesses[cell] });
  const words = (at) =>
    `${fixed(at.azimuth)}°, ${fixed(at.slowness)} s/° (${fixed(KM_PER_DEGREE / at.slowness, 2) || "∞"} km/s), F ${fixed(valueOf(at))}`;

  function aimAt(x, y, margin = 0) {
    const [east, north] = [x - dial.width / 2, dial.height / 2 - y];
    const radius = Math.hypot(east, north);
    if (radius > outer() + margin || radius < inner() - margin) return null;
    const share = clamp((radius - inner()) / (outer() - inner()), 0, 1);
    return {
      azimuth: (Math.atan2(east, north) / RADIANS + 360) % 360,
      slowness: data.limits[0] + share * (data.limits[1] - data.limits[0]),
    };
  }

  function best(allowed) {
    let found = -1;
    for (let cell = 0; cell < data.f.length; cell++) {
      if ((found < 0 || data.f[cell] > data.f[found]) && allowed(cell)) found = cell;
    }
    return aimOf(found);
  }

  function snapped(x, y, event) {
    const exact = aimAt(x, y, 4);
    if (!exact || event.shiftKey) return exact;
    return best(
      (cell) =>
        Math.hypot(...pixelOf(aimOf(cell)).map((value, i) => value - [x, y][i])) <= SNAP_PIXELS + 1,
    );
  }

  function show(next) {
    aim = next ?? aim;
    fill(
      readout,
      h("span.grow", {}, aim ? `Aligned to ${words(aim)}` : "Click to set the azimuth."),
    );
    dial.draw();
    aligned.draw();
  }

  function set(next) {
    if (!next) return;
    show(next);
    change("adjust", {
      azimuth_deg: Number(next.azimuth.toFixed(2)),
      slowness_s_per_deg: Number(next.slowness.toFixed(2)),
    });
  }

  function paintDial(pen, width, height) {
    if (!data || outer() < 10) return;
    const [ratio, top] = [devicePixelRatio, Math.log1p(data.most)];
    const columns = Math.round(width * ratio);
    picture ??= raster(columns, Math.round(height * ratio), (i) => {
      const [x, y] = [(i % columns) / ratio, Math.floor(i / columns) / ratio];
      const at = aimAt(x, y, 1);
      if (!at) return null;
      // The best of the neighbours, so that a narrow peak can be seen.
      const near = [-0.5, 0, 0.5].map((turn) =>
        valueOf({ ...at, azimuth: at.azimuth + 360 + turn }),
      );
      const share = clamp((Math.log1p(Math.max(...near)) - data.floor) / (top - data.floor), 0, 1);
      const radius = Math.hypot(x - width / 2, y - height / 2);
      const edge = Math.min(outer() - radius, inner() ? radius - inner() : 1) + 0.5;
      return [...HEAT[Math.round(255 * share ** data.gamma)], 255 * clamp(edge, 0, 1)];
    });
    pen.drawImage(picture, 0, 0, width, height);
    for (let azimuth = 0; azimuth < 360; azimuth += 30) {
      line(pen, [point(azimuth, outer()), point(azimuth, outer() + 3)], FAINT);
      write(pen, azimuth ? String(azimuth) : "N", ...point(azimuth, outer() + 14), FAINT, "center");
    }
    for (const [azimuth, colour, dash] of [
      [automatic?.azimuth_deg, PICK, []],
      [expected, PREDICTED, [4, 3]],
    ]) {
      if (!known(azimuth)) continue;
      line(pen, [point(azimuth, 0.72 * inner()), point(azimuth, inner())], colour, 2.5, dash);
      line(pen, [point(azimuth, outer()), point(azimuth, outer() + 10)], colour, 2.5, dash);
    }
    dot(pen, ...pixelOf(data.peak), 11, null, "white");
    if (aim) dot(pen, ...pixelOf(aim), 7, null, CHOSEN);
    write(pen, `${data.limits[0]} to ${data.limits[1]} s/°`, 8, 10);
    write(pen, "outward", 8, 24);
    write(pen, `Best F ${fixed(data.most)}`, width - 8, 10, INK, "right");
    write(pen, `at ${fixed(data.peak.azimuth)}°`, width - 8, 24, INK, "right");
  }

  function paintAligned(pen, width, height) {
    if (!data) return;
    const { azimuth, slowness } = aim ?? { azimuth: 0, slowness: 0 };
    const lead = ({ offset_km: [east, north] }, at) =>
      ((east * Math.sin(at.azimuth * RADIANS) + north * Math.cos(at.azimuth * RADIANS)) *
        at.slowness) /
      KM_PER_DEGREE;
    const traces = data.traces.slice(0, SENSOR_COLOURS.length);
    const [low, high] = strip.band();
    const whole = data.window[1] - data.window[0];
    const span =
      (memory.envelopes ? whole : Math.min(SHOWN_CYCLES / Math.sqrt(low * high), whole)) *
      (memory.stretch ?? 1);
    // The first sensor stays put, at its loudest moment, and the others slide against it.
    const centre = memory.envelopes ? time - lead(traces[0], data.peak) : data.loudest;
    const lane = (height - 16) / (traces.length + 1.4);
    traces.forEach((trace, i) => {
      const shift = lead(trace, { azimuth, slowness }) - lead(traces[0], { azimuth, slowness });
      const index = (at) =>
        clamp(Math.round((at - shift - trace.start) / trace.step_s), 0, trace.samples.length);
      const [first, stop] = [index(centre - span / 2), index(centre + span / 2) + 1];
      const part = [...trace.samples.slice(first, stop)];
      const x = (k) =>
        ((trace.start + (first + k) * trace.step_s + shift - centre) / span + 0.5) * width;
      const y = (value, top, tall) =>
        top +
        tall *
          (memory.envelopes
            ? 0.95 - (0.9 * value) / trace.peak
            : 0.5 - (0.48 * value) / trace.peak);
      line(
        pen,
        part.map((value, k) => [x(k), y(value, i * lane, lane)]),
        SENSOR_COLOURS[i],
        1,
      );
      line(
        pen,
        part.map((value, k) => [x(k), y(value, traces.length * lane, 1.4 * lane)]),
        `${SENSOR_COLOURS[i]}aa`,
        1,
      );
      write(pen, trace.name, 6, i * lane + 8, SENSOR_COLOURS[i], "left", "white");
    });
    const which =
      traces.length < data.traces.length
        ? `${traces.length} of ${data.traces.length} sensors`
        : "All";
    write(pen, `${which} overlaid. ${fixed(span, 1)} s across; scroll to zoom.`, 6, height - 8);
  }

  dial.listen({
    hover: (x, y, at = data && aimAt(x, y)) => dial.say(at && words(at), x, y),
    click: (...at) => data && set(snapped(...at)),
    grab: () =>
      data && { move: (x, y) => (dial.say(null), show(aimAt(x, y, 30))), drop: () => set(aim) },
  });
  aligned.listen({
    wheel: (x, y, factor) => (
      (memory.stretch = clamp((memory.stretch ?? 1) * factor, 0.1, 30)),
      aligned.draw()
    ),
  });

  function prepare(found) {
    const [rows, columns] = found.shape;
    const f = unpack(found.f_statistic);
    const traces = found.traces.map((trace) => {
      const samples = unpack(trace.samples);
      return {
        ...trace,
        samples,
        peak: samples.reduce((most, value) => Math.max(most, Math.abs(value)), 0),
      };
    });
    const loudest =
      traces[0].start +
      traces[0].step_s * traces[0].samples.findIndex((value) => Math.abs(value) === traces[0].peak);
    const sorted = f.toSorted().map(Math.log1p);
    const [floor, high] = [0.05, 0.99].map((share) => sorted[Math.floor(share * f.length)]);
    // However the peak towers, the best hundredth of the display reaches the middle colour.
    const gamma = clamp(
      Math.log(0.5) / Math.log((high - floor) / (sorted.at(-1) - floor)) || 1,
      0.3,
      1,
    );
    data = {
      f,
      rows,
      columns,
      traces,
      loudest,
      floor,
      gamma,
      azimuths: unpack(found.best_azimuth_deg),
      slownesses: unpack(found.best_slowness_s_per_deg),
      limits: found.slowness_s_per_deg,
      window: found.window,
    };
    data.peak = best(() => true);
    data.most = valueOf(data.peak);
    if (aim && !known(aim.slowness)) aim.slowness = data.peak.slowness;
    picture = null;
    fill(body, dial.node, h("div.bar.legend", {}, legend), aligned.node);
    show();
  }

  const load = latest(
    ([low_hz, high_hz] = strip.band()) =>
      get("/page/steering", {
        arrival: arrival.id,
        low_hz,
        high_hz,
        envelopes: Boolean(memory.envelopes),
      }),
    prepare,
    (error) => (
      (data = null),
      fill(body, note(`No F statistic: ${error.message}. You can type an azimuth.`)),
      fill(readout)
    ),
  );
  const legend = [
    swatch("automatic", PICK, "dash"),
    known(expected) && swatch("to the event", PREDICTED, "dotted"),
    swatch("chosen", CHOSEN, "ring"),
  ];
  const compare = (kind) => (
    (memory.envelopes = kind === "envelopes"),
    (menu.value = kind),
    load()
  );
  const menu = select(
    ["waveforms", "envelopes"],
    memory.envelopes ? "envelopes" : "waveforms",
    compare,
    "Compare",
  );
  const takeBest = () => data && set(data.peak);
  const bar = h(
    "div.bar.tools",
    {},
    h("h2.grow", {}, "Direction"),
    menu,
    button("Take the best", takeBest, { key: "B" }),
  );
  strip.filtered = load;
  fill(body, note("Loading…"));
  load();
  return {
    node: h("section.card.stack", {}, bar, body, readout),
    keys: {
      b: ["Take the azimuth with the best F", takeBest],
      v: ["Waveforms or envelopes", () => compare(memory.envelopes ? "waveforms" : "envelopes")],
    },
  };
}
