// What the canvases share: sizing, gestures, axes and colours.

import { fill, h, iso } from "./dom.js";

export const INK = "#16324f";
export const FAINT = "#66788a";
export const GRID = "#e6ebf0";
export const PICK = "#d1242f";
export const PREDICTED = "#0f9468";
export const MEDIA = { underground: "#d98200", underwater: "#c4161c", atmosphere: "#7a3fb0" };
export const mediumColour = (medium) => MEDIA[medium] ?? "#5b6b7b";
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const turned = (degrees) => ((((degrees + 180) % 360) + 360) % 360) - 180;
const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
export const RADIANS = Math.PI / 180;

/** A canvas that fills its box. `paint` gets a context in CSS pixels. */
export class Surface {
  constructor(name, paint, resized) {
    this.canvas = h("canvas", { role: "img", "aria-label": name });
    this.tip = h("div.tip", { hidden: true });
    this.node = h("div.surface", {}, this.canvas, this.tip);
    this.paint = paint;
    this.width = this.height = 0;
    new ResizeObserver(([{ contentRect }]) => {
      if (!contentRect.width || !contentRect.height) return;
      [this.width, this.height] = [contentRect.width, contentRect.height];
      resized?.();
      this.drawNow();
    }).observe(this.node);
    this.canvas.addEventListener("pointerleave", () => this.say(null));
  }

  draw() {
    this.frame ??= requestAnimationFrame(() => ((this.frame = null), this.drawNow()));
  }

  drawNow() {
    if (!this.width || this.asleep) return;
    this.canvas.width = Math.round(this.width * devicePixelRatio);
    this.canvas.height = Math.round(this.height * devicePixelRatio);
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = FONT;
    pen.lineJoin = "round";
    this.paint(pen, this.width, this.height);
  }

  /** A label beside the pointer, which stays inside the canvas. */
  say(text, x, y) {
    this.tip.hidden = !text;
    if (!text) return;
    fill(this.tip, text);
    const [wide, tall] = [this.tip.offsetWidth, this.tip.offsetHeight];
    this.tip.style.left = `${Math.max(x + wide + 14 > this.width ? x - wide - 10 : x + 14, 0)}px`;
    this.tip.style.top = `${clamp(y + 10, 0, this.height - tall)}px`;
  }

  /** `grab` may return {move, drop} for the drag that a press begins. */
  listen({ hover, click, double, grab, wheel }) {
    const at = (event) => {
      const box = this.canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    let press = null;
    this.canvas.onpointerdown = (event) => {
      if (event.button) return;
      this.canvas.setPointerCapture(event.pointerId);
      press = {
        start: at(event),
        last: at(event),
        moved: false,
        drag: grab?.(...at(event), event),
      };
    };
    this.canvas.onpointermove = (event) => {
      const [x, y] = at(event);
      if (!press) return hover?.(x, y);
      press.moved ||= Math.hypot(x - press.start[0], y - press.start[1]) > 3;
      if (!press.moved) return;
      press.drag?.move?.(x, y, x - press.last[0], y - press.last[1], event);
      press.last = [x, y];
    };
    this.canvas.onpointerup = (event) => {
      if (press?.moved) press.drag?.drop?.(...at(event), event);
      else if (press) click?.(...at(event), event);
      press = null;
    };
    this.canvas.onpointercancel = () => (press = null);
    this.canvas.ondblclick = (event) => double?.(...at(event));
    if (!wheel) return;
    this.canvas.onwheel = (event) => {
      const steps = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
      if (wheel(...at(event), Math.exp(clamp(steps, -200, 200) / 400), event) !== false)
        event.preventDefault();
    };
  }
}

export function line(pen, points, colour, width = 1, dash = []) {
  pen.beginPath();
  let down = false;
  for (const point of points) {
    const drawn = Boolean(point) && Number.isFinite(point[0] + point[1]);
    if (drawn) pen[down ? "lineTo" : "moveTo"](point[0], point[1]);
    down = drawn;
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export const upright = (pen, x, top, bottom, ...style) =>
  line(
    pen,
    [
      [x, top],
      [x, bottom],
    ],
    ...style,
  );
export const level = (pen, y, left, right, ...style) =>
  line(
    pen,
    [
      [left, y],
      [right, y],
    ],
    ...style,
  );

export function write(pen, text, x, y, colour = FAINT, align = "left", halo = null) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  if (halo) {
    Object.assign(pen, { strokeStyle: halo, lineWidth: 3 });
    pen.strokeText(text, x, y);
  }
  pen.fillText(text, x, y);
}

export function dot(pen, x, y, radius, colour, edge) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (colour) {
    pen.fillStyle = colour;
    pen.fill();
  }
  if (edge) {
    Object.assign(pen, { strokeStyle: edge, lineWidth: 1.3 });
    pen.stroke();
  }
}

export function multiples(low, high, step) {
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high && values.length < 400; n++) {
    values.push(Number((n * step).toPrecision(14)));
  }
  return values;
}

export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

export const ticks = (low, high, most) => multiples(low, high, roundStep((high - low) / most));

const DAY_S = 86400;
const CLOCK_STEPS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];

/** Times with their labels. Midnight shows the date. */
export function timeTicks(start, end, most) {
  const least = (end - start) / most;
  const long = least < 0.5 ? roundStep(least) : roundStep(least / DAY_S) * DAY_S;
  const step =
    (least >= 0.5 && CLOCK_STEPS_S.find((step) => step >= least)) ||
    (least < 0.5 ? long : Math.max(long, DAY_S));
  const length = step < 0.1 ? 22 : step < 1 ? 21 : step < 60 ? 19 : 16;
  return multiples(start, end, step).map((time) => [
    time,
    time % DAY_S ? iso(time).slice(11, length) : iso(time).slice(0, 10),
  ]);
}

export function timeAxis(pen, start, end, left, right, top, bottom) {
  for (const [time, text] of timeTicks(start, end, (right - left) / 90)) {
    const x = left + ((time - start) / (end - start)) * (right - left);
    upright(pen, x, top, bottom + 3, GRID);
    if (x > 30 && x < right - 22) write(pen, text, x, bottom + 10, FAINT, "center");
  }
}

/** A drag across a time axis, which shades its span while it lasts. */
export function brush(surface, from, choose) {
  const shade = h("div.brush");
  return {
    move(x) {
      surface.node.append(shade);
      Object.assign(shade.style, {
        left: `${Math.min(from, x)}px`,
        width: `${Math.abs(x - from)}px`,
      });
    },
    drop(x) {
      shade.remove();
      if (Math.abs(x - from) > 3) choose(Math.min(from, x), Math.max(from, x));
    },
  };
}

function ramp(...stops) {
  return Array.from({ length: 256 }, (_, i) => {
    const at = (i / 255) * (stops.length - 1);
    const low = Math.min(Math.floor(at), stops.length - 2);
    return stops[low].map((part, k) => Math.round(part + (stops[low + 1][k] - part) * (at - low)));
  });
}
export const HEAT = ramp(
  [12, 14, 40],
  [66, 28, 110],
  [160, 48, 118],
  [238, 104, 78],
  [252, 190, 100],
  [253, 248, 200],
);
export const TIDE = ramp(
  [250, 240, 150],
  [140, 208, 130],
  [48, 164, 160],
  [44, 108, 168],
  [58, 48, 120],
);

/** An image whose pixel at an index has the colour that `colourOf` gives; none leaves it clear. */
export function raster(width, height, colourOf) {
  const image = new ImageData(width, height);
  for (let i = 0; i < width * height; i++) {
    const colour = colourOf(i);
    if (!colour) continue;
    for (let k = 0; k < 4; k++) image.data[4 * i + k] = colour[k] ?? 255;
  }
  const canvas = h("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function swatch(text, colour, shape = "dot") {
  const mark = h(`i.${shape}`);
  mark.style.color = colour;
  return h("span.swatch", {}, mark, text);
}
