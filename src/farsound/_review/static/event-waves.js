// An event's waveforms, aligned on their predicted times; without any, its residuals.

import { addArrival } from "./arrival-form.js";
import {
  button,
  checkbox,
  fill,
  fixed,
  h,
  iso,
  known,
  note,
  scroller,
  seconds,
  signed,
} from "./dom.js";
import { residual } from "./event-tables.js";
import {
  dot,
  FAINT,
  GRID,
  INK,
  level,
  PICK,
  PREDICTED,
  Surface,
  swatch,
  ticks,
  upright,
  write,
} from "./plot.js";
import { arrivalLink, stationOf } from "./session.js";
import { beamOf, habitOf, Lens, Strip } from "./strip.js";

export function waveformRows(context) {
  const { arrivals, memory, rejected } = context;
  const [lens, strips] = [new Lens(memory), new Map()];
  const [heard, unheard] = [h("div"), h("div")];
  const predicted = (time) => ({ time, colour: PREDICTED, dash: [4, 3] });

  function row(name, title, lines, options) {
    const double = (time) =>
      !rejected && addArrival({ ...context, station: options.station, time, phase: options.phase });
    const strip = new Strip(lens, { ...options, double });
    const play = button("▶", () => strip.play(), {
      kind: "quiet",
      "aria-label": `Play ${options.station}`,
      title: "Play it sped up (Space)",
    });
    const head = h(
      "div.row-head",
      {},
      h("div.bar", {}, h("strong.grow", {}, title, ` ${options.phase}`), play),
      lines.map((text) => h("span.muted", {}, text)),
    );
    strips.set(name, strip);
    return h(
      "div.row.wave",
      { "data-arrival": name, onclick: () => name && context.choose(name) },
      head,
      strip.node,
    );
  }

  function heardRow(arrival) {
    const [{ technology }, phase, time] = [
      stationOf(arrival.station),
      arrival.associated_phase ?? "",
      seconds(arrival.time),
    ];
    const [habit, miss] = [habitOf(technology, phase), arrival.time_residual_s];
    // A wild pick is still to be seen.
    habit.span = Math.min(Math.max(habit.span, 3.5 * Math.abs(miss ?? 0)), 20 * habit.span);
    const drop =
      !rejected && ((moved) => context.changeArrival("adjust", arrival, { time: iso(moved) }));
    const marks = [
      ...(known(miss) ? [predicted(time - miss)] : []),
      { time, colour: PICK, text: phase, name: "pick", drop },
    ];
    const lines = [
      fixed(arrival.distance_km, 0, " km"),
      known(miss) && ["Δt ", residual(miss, arrival.total_time_error_s), " s"],
    ];
    const title = h("a", { href: arrivalLink(arrival.id) }, arrival.station);
    const beam = beamOf(technology, arrival);
    return row(arrival.id, title, lines, {
      station: arrival.station,
      phase,
      anchor: time - (miss ?? 0),
      habit,
      marks,
      beam,
    });
  }

  function silentRow(path) {
    const { station, phase, technology } = path;
    const [anchor, habit] = [seconds(path.predicted_time), habitOf(technology, phase)];
    const options = {
      station,
      phase,
      anchor,
      habit,
      marks: [predicted(anchor)],
      beam: beamOf(technology, path),
    };
    return row(
      null,
      station,
      [fixed(path.distance_km, 0, " km"), `silent, ${path.blockage}`],
      options,
    );
  }

  async function showSilent(on) {
    memory.silent = on;
    const paths = on ? await context.paths : [];
    fill(unheard, paths.filter((path) => !path.arrival && memory.silent).map(silentRow));
  }

  const pane = scroller("waves", heard, unheard);
  const showSpectrograms = (on) => (
    pane.classList.toggle("plain", !on),
    lens.set({ spectrogram: on })
  );
  const spectrograms = checkbox("Spectrograms", lens.state.spectrogram, showSpectrograms);
  const silent = checkbox("Silent stations", Boolean(memory.silent), (on) =>
    showSilent(on).then(() => on && unheard.firstChild?.scrollIntoView({ block: "nearest" })),
  );
  fill(
    heard,
    arrivals.map(heardRow),
    !arrivals.length && note("Tick Silent stations to look for this event's signals."),
  );
  showSpectrograms(lens.state.spectrogram);
  showSilent(memory.silent);
  const bar = h(
    "div.bar.tools",
    {},
    lens.controls(),
    spectrograms,
    silent,
    h("span.grow"),
    swatch("predicted", PREDICTED, "dotted"),
    swatch("pick", PICK, "dash"),
  );
  return {
    node: h("section.card.stack", {}, bar, pane),
    keys: {
      ...lens.keys(),
      " ": ["Play the arrival", () => strips.get(memory.chosen)?.play()],
      s: ["Spectrograms on or off", () => spectrograms.click()],
      w: ["Waveforms of the silent stations", () => silent.click()],
    },
  };
}

function residualPlot({ arrivals, choose }, title, valueName, errorName) {
  const shown = arrivals.filter(
    (arrival) => known(arrival[valueName]) && known(arrival.distance_km),
  );
  let points = [];
  const surface = new Surface(title, (pen, width, height) => {
    write(
      pen,
      shown.length
        ? `${title}${shown.some((a) => a[errorName]) ? ", with its expected error" : ""}`
        : `${title}: none is known`,
      44,
      12,
      INK,
    );
    if (!shown.length) return;
    const far = 1.08 * Math.max(...shown.map((arrival) => arrival.distance_km), 1);
    const most =
      1.1 * Math.max(...shown.map((a) => Math.abs(a[valueName]) + (a[errorName] ?? 0)), 0.1);
    const x = (km) => 44 + (km / far) * (width - 56);
    const y = (value) => 26 + (0.5 - value / most / 2) * (height - 48);
    for (const value of ticks(-most, most, 6)) {
      level(pen, y(value), 44, width - 12, value ? GRID : FAINT);
      write(pen, String(value), 38, y(value), FAINT, "right");
    }
    for (const km of ticks(0, 0.97 * far, width / 100))
      write(pen, `${km} km`, x(km), height - 11, FAINT, "center");
    points = shown.map((arrival) => [x(arrival.distance_km), y(arrival[valueName]), arrival]);
    for (const [atX, atY, arrival] of points) {
      const [value, error] = [arrival[valueName], arrival[errorName] ?? 0];
      upright(pen, atX, y(value - error), y(value + error), "#a9b8c6", 1.5);
      dot(pen, atX, atY, 3.5, arrival.defining ? INK : "white", INK);
    }
  });
  const at = (x, y) => points.find((point) => Math.hypot(point[0] - x, point[1] - y) < 8)?.[2];
  surface.listen({
    hover: (x, y, found = at(x, y)) =>
      surface.say(
        found && `${found.station} ${found.associated_phase ?? ""} ${signed(found[valueName])}`,
        x,
        y,
      ),
    click: (x, y) => at(x, y) && choose(at(x, y).id, true),
  });
  return surface.node;
}

export function residualPlots(context) {
  const why = context.abilities.lost
    ? "The run's waveform files are no longer where it read them, so only residuals are shown."
    : "These results come from tables and have no waveforms. Hollow arrivals do not define the location.";
  const plots = h(
    "div.plots",
    {},
    residualPlot(context, "Time residual, s", "time_residual_s", "total_time_error_s"),
    residualPlot(context, "Azimuth residual, °", "azimuth_residual_deg", "total_azimuth_error_deg"),
  );
  return { node: h("section.card.stack", {}, plots, h("div.bar.foot.muted", {}, why)), keys: {} };
}
