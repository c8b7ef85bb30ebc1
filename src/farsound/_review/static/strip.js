// One station's waveforms over their spectrogram, with marks that can be dragged.

import { button, debounced, h, iso, known, label, select, short, signed } from "./dom.js";
import {
  clamp,
  FAINT,
  GRID,
  HEAT,
  INK,
  line,
  raster,
  Surface,
  ticks,
  timeAxis,
  upright,
  write,
} from "./plot.js";
import { complain, get, latest, queryText, request, toast, unpack } from "./session.js";

// The share of a strip that lies before its anchor.
const BEFORE = 0.35;
const [SHORTEST_S, LONGEST_S] = [0.2, 14000];
const MOST_KEPT = 120;
const kept = new Map();
let sound;

/** How a phase is best seen and heard. */
export function habitOf(technology, phase) {
  if (technology === "infrasound") return { span: 900, band: [0.4, 3], speed: 200 };
  if (/^L[RQ]/.test(phase)) return { span: 1200, band: [0.03, 0.08], speed: 2000 };
  if (technology === "hydroacoustic" && !/^[PSL]/.test(phase)) {
    return phase === "T"
      ? { span: 180, band: [2, 30], speed: 40 }
      : { span: 60, band: [2, 80], speed: 20 };
  }
  return { span: /^[SL]/.test(phase) ? 120 : 40, band: [0.8, 4.5], speed: 100 };
}

function tracesFor(values) {
  const key = queryText(values);
  if (!kept.has(key)) {
    if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
    const loading = get("/page/traces", values).then(({ traces, spectrogram, start, end }) => {
      const levels = spectrogram && unpack(spectrogram.levels, Uint8Array);
      const image =
        levels &&
        raster(levels.length / spectrogram.rows, spectrogram.rows, (i) => HEAT[levels[i]]);
      traces = traces.map((trace) => ({
        ...trace,
        low: unpack(trace.low),
        high: unpack(trace.high),
      }));
      return { traces, start, end, image, top: spectrogram?.top_hz };
    });
    loading.catch(() => kept.delete(key));
    kept.set(key, loading);
  }
  return kept.get(key);
}

/** The zoom and filter that several strips share. `shift` is in their usual spans. */
export class Lens {
  constructor(memory) {
    this.state = memory.lens ??= { zoom: 1, shift: 0, band: null, speed: "", spectrogram: true };
    this.strips = [];
  }

  set(values) {
    Object.assign(this.state, values);
    for (const strip of this.strips) strip.update();
  }

  zoom(factor, share = BEFORE) {
    const { zoom, shift } = this.state;
    const next = clamp(zoom * factor, 0.005, 12);
    this.set({ zoom: next, shift: shift + (share - BEFORE) * (zoom - next) });
  }

  pan(share) {
    this.set({ shift: this.state.shift + share * this.state.zoom });
  }

  keys() {
    return {
      "+": ["Zoom in", () => this.zoom(0.6), true],
      "=": ["", () => this.zoom(0.6), true],
      "-": ["Zoom out", () => this.zoom(1 / 0.6), true],
      0: ["Reset the zoom", () => this.set({ zoom: 1, shift: 0 })],
      ArrowLeft: ["Earlier", () => this.pan(-0.2), true],
      ArrowRight: ["Later", () => this.pan(0.2), true],
    };
  }

  /** Empty edges mean each phase's usual band. */
  controls(usual = ["auto", "auto"], filtered = null) {
    const onchange = () => {
      const [low, high] = edges.map((input, i) => Number(input.value || usual[i]));
      const empty = edges.every((input) => !input.value);
      if (!empty && !(low > 0 && high > low)) {
        return low >= high || low <= 0
          ? toast("The band needs a low edge above zero and below its high edge.", "error")
          : null;
      }
      this.set({ band: empty ? null : [low, high] });
      filtered?.();
    };
    const edges = ["Low edge", "High edge"].map((name, i) =>
      h("input.edge", {
        type: "number",
        step: "any",
        min: 0,
        "aria-label": name,
        placeholder: usual[i],
        value: this.state.band?.[i] ?? "",
        onchange,
      }),
    );
    const speeds = [["", "auto"], ...[5, 10, 20, 50, 100, 200, 500, 2000].map((n) => [n, `${n}×`])];
    return [
      h(
        "span.group",
        {},
        button("+", () => this.zoom(0.6), { "aria-label": "Zoom in" }),
        button("−", () => this.zoom(1 / 0.6), { "aria-label": "Zoom out" }),
        button("Reset", () => this.set({ zoom: 1, shift: 0 })),
      ),
      h("span.field", {}, "Band", edges[0], "to", edges[1], "Hz"),
      label(
        "Audio",
        select(speeds, this.state.speed, (speed) => (this.state.speed = speed), "Audio speed"),
      ),
    ];
  }
}

export class Strip {
  /** A mark has a time, colour and text; one with `drop` can be dragged. `shade` is two marks. */
  constructor(lens, options) {
    Object.assign(this, { lens, marks: [], message: "Loading…", ...options });
    const fail = (error) => (
      Object.assign(this, { data: null, message: error.message }),
      this.shown()
    );
    this.load = latest(
      () => tracesFor(this.asked(true)),
      (data) => ((this.data = data), this.shown()),
      fail,
    );
    this.reload = debounced(() => this.visible && this.node.isConnected && this.load(), 120);
    this.surface = new Surface(
      `Waveform at ${this.station}`,
      (...values) => this.paint(...values),
      () => this.data && this.reload(),
    );
    this.node = this.surface.node;
    this.surface.asleep = true;
    const onSight = (seen) => {
      this.visible = seen.at(-1).isIntersecting;
      this.surface.asleep = !this.visible;
      if (this.visible) this.load();
    };
    new IntersectionObserver(onSight).observe(this.node);
    this.handles = this.marks.filter((mark) => mark.drop).map((mark) => [mark, this.handle(mark)]);
    this.surface.listen({
      grab: () => ({ move: (x, y, right) => lens.pan(-right / this.surface.width) }),
      click: () => this.click?.(),
      double: (x) => this.double?.(this.timeAt(x)),
      hover: (x, y) => this.surface.say(iso(this.timeAt(x)).slice(11, 22), x, y),
      wheel: (x, y, factor, event) =>
        (this.wheels || event.ctrlKey || event.shiftKey) &&
        lens.zoom(factor, x / this.surface.width),
    });
    lens.strips.push(this);
  }

  shown() {
    this.node.dataset.state = this.data ? "drawn" : "empty";
    this.surface.draw();
  }

  update() {
    this.surface.draw();
    this.reload();
  }

  band() {
    return this.lens.state.band ?? this.habit.band;
  }

  range() {
    const { zoom, shift } = this.lens.state;
    const span = clamp(this.habit.span * zoom, SHORTEST_S, LONGEST_S);
    const start = this.anchor + shift * this.habit.span - BEFORE * span;
    return [start, start + span];
  }

  x(time) {
    const [start, end] = this.range();
    return ((time - start) / (end - start)) * this.surface.width;
  }

  timeAt(x) {
    const [start, end] = this.range();
    return start + (x / this.surface.width) * (end - start);
  }

  asked(drawn) {
    const [[start, end], [low_hz, high_hz]] = [this.range().map(iso), this.band()];
    const columns = clamp(
      Math.round(this.node.clientWidth * Math.min(devicePixelRatio, 1.5)),
      10,
      4000,
    );
    const picture = drawn && {
      columns,
      spectrogram: this.lens.state.spectrogram,
      each_sensor: this.eachSensor,
    };
    return { station: this.station, start, end, low_hz, high_hz, ...this.beam, ...picture };
  }

  /** A second call stops the sound. */
  async play() {
    const was = sound;
    sound?.audio.pause();
    sound = null;
    if (was?.strip === this && !was.audio.ended) return;
    const [speed, [start, end]] = [this.lens.state.speed || this.habit.speed, this.range()];
    try {
      const file = await (
        await request(`/page/audio${queryText({ ...this.asked(), speed })}`)
      ).blob();
      const audio = new Audio(URL.createObjectURL(file));
      sound = { audio, strip: this };
      await audio.play();
      toast(`Playing ${this.station}, ${speed} times faster`);
      const follow = () => {
        this.playhead = audio.paused
          ? null
          : start + (audio.currentTime / audio.duration) * (end - start);
        this.surface.draw();
        audio.paused ? URL.revokeObjectURL(audio.src) : requestAnimationFrame(follow);
      };
      follow();
    } catch (error) {
      complain(error);
    }
  }

  handle(mark) {
    const grip = h("div.handle", { title: `Drag the ${mark.name}`, "data-mark": mark.name });
    grip.style.color = mark.colour;
    grip.onpointerdown = (press) => {
      const [from, time] = [press.clientX, mark.time];
      grip.setPointerCapture(press.pointerId);
      grip.onpointermove = (move) => {
        mark.time = this.timeAt(clamp(this.x(time) + move.clientX - from, 0, this.surface.width));
        this.surface.say(`${signed(mark.time - time, 2)} s`, this.x(mark.time), 14);
        this.surface.draw();
      };
      grip.onlostpointercapture = async () => {
        grip.onpointermove = null;
        this.surface.say(null);
        if (Math.abs(this.x(mark.time) - this.x(time)) < 2 || !(await mark.drop(mark.time)))
          mark.time = time;
        this.surface.draw();
      };
    };
    this.node.append(grip);
    return grip;
  }

  paint(pen, width, height) {
    const [[start, end], bottom] = [this.range(), height - (this.clock ? 20 : 14)];
    const split =
      this.lens.state.spectrogram && this.data?.image ? Math.round(bottom * 0.6) : bottom;
    if (this.shade) {
      pen.fillStyle = "#fdf3d8";
      pen.fillRect(
        this.x(this.shade[0].time),
        0,
        this.x(this.shade[1].time) - this.x(this.shade[0].time),
        split,
      );
    }
    if (this.clock) timeAxis(pen, start, end, 0, width, 0, bottom);
    for (const lag of this.clock ? [] : ticks(start - this.anchor, end - this.anchor, width / 70)) {
      const x = this.x(this.anchor + lag);
      upright(pen, x, 0, bottom + 2, GRID);
      if (x > 16 && x < width - 16) write(pen, `${lag} s`, x, bottom + 8, FAINT, "center");
    }
    if (!this.data) write(pen, this.message, 12, bottom / 2);
    const traces = this.data?.traces ?? [];
    traces.forEach((trace, i) =>
      this.paintTrace(pen, trace, (i * split) / traces.length, split / traces.length),
    );
    if (split < bottom) {
      const { image, top } = this.data;
      pen.drawImage(
        image,
        this.x(this.data.start),
        split,
        this.x(this.data.end) - this.x(this.data.start),
        bottom - split,
      );
      const tall = bottom - split > 70;
      for (const hz of tall ? ticks(top / 20, 0.93 * top, 4) : [top]) {
        write(
          pen,
          tall ? `${hz} Hz` : `0–${short(hz, 2)} Hz`,
          5,
          tall ? bottom - (hz / top) * (bottom - split) : split + 8,
          "#fff",
          "left",
          "#0008",
        );
      }
    }
    for (const { time, colour, text, dash, low, left } of this.marks) {
      upright(pen, this.x(time), 0, bottom, colour, 1.4, dash);
      if (text)
        write(
          pen,
          text,
          this.x(time) + (left ? -8 : 8),
          low ? split - 8 : 8,
          colour,
          left ? "right" : "left",
          "#fff",
        );
    }
    for (const [mark, grip] of this.handles) grip.style.left = `${this.x(mark.time)}px`;
    if (this.playhead) upright(pen, this.x(this.playhead), 0, bottom, "#1668a8", 2);
  }

  paintTrace(pen, { name, unit, start, step_s, low, high }, top, height) {
    let peak = 0;
    for (let i = 0; i < low.length; i++) peak = Math.max(peak, -low[i] || 0, high[i] || 0);
    const [left, step] = [this.x(start), this.x(start + step_s) - this.x(start)];
    const y = (value) => top + height / 2 - (value / (peak || 1)) * (height / 2 - 3);
    // A bar for each column, joined to the one before, draws far faster than a zigzag would.
    pen.fillStyle = INK;
    const dense = step <= 1.6 && low.some((value, i) => value < high[i]);
    for (let i = 0; dense && i < low.length; i++) {
      const upper = y(Math.max(high[i], low[i - 1] ?? high[i]));
      const lower = y(Math.min(low[i], high[i - 1] ?? low[i]));
      pen.fillRect(left + i * step, upper - 0.4, step, lower - upper + 0.8);
    }
    const corners = (_, i) => [low[i], high[i]].map((value) => [left + i * step, y(value)]);
    if (!dense) line(pen, Array.from(low, corners).flat(), INK, 0.9);
    write(
      pen,
      `${name} · ${short(peak)} ${unit}`,
      this.surface.width - 6,
      top + 8,
      FAINT,
      "right",
      "#fff",
    );
  }
}

/** Arrays on land are shown as a beam. Hydrophones are only delayed: they lie too far apart. */
export function beamOf(technology, { azimuth_deg, slowness_s_per_deg, mirror_azimuth_deg }) {
  const aimed = known(azimuth_deg) && known(slowness_s_per_deg) && !known(mirror_azimuth_deg);
  if (!aimed || slowness_s_per_deg < 0 || slowness_s_per_deg > 1000) return {};
  const beam = technology !== "hydroacoustic";
  return { azimuth_deg: (azimuth_deg + 360) % 360, slowness_s_per_deg, beam };
}
