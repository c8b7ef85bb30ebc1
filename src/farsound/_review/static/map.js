// A latitude-longitude map over the relief, which pans and zooms.

import { button, debounced, h, known, place } from "./dom.js";
import {
  clamp,
  dot,
  FAINT,
  INK,
  line,
  level,
  multiples,
  RADIANS,
  Surface,
  turned,
  upright,
  write,
} from "./plot.js";
import { queryText } from "./session.js";

export const KM_PER_DEGREE = 111.195;
const GLOBE = { south: -90, north: 90, west: -180, east: 180 };
const GRID_STEPS_DEG = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60];
// Corners of each technology's mark, as in the report.
const SHAPES = {
  hydroacoustic: [
    [0, -1.2],
    [1.1, 0.8],
    [-1.1, 0.8],
  ],
  seismic: [
    [-0.8, -0.8],
    [0.8, -0.8],
    [0.8, 0.8],
    [-0.8, 0.8],
  ],
  infrasound: [
    [0, -1.15],
    [1.15, 0],
    [0, 1.15],
    [-1.15, 0],
  ],
};
let globe;

async function relief(box, width, height) {
  const image = new Image();
  image.src = `/page/relief${queryText({ ...box, width, height })}`;
  await image.decode();
  return { image, box };
}

/** On a sphere, which is close enough to draw. */
export function reached([latitude, longitude], azimuth, km) {
  const [north, turn, arc] = [latitude, azimuth, km / KM_PER_DEGREE].map(
    (angle) => angle * RADIANS,
  );
  const sine = Math.sin(north) * Math.cos(arc) + Math.cos(north) * Math.sin(arc) * Math.cos(turn);
  const east = Math.atan2(
    Math.sin(turn) * Math.sin(arc) * Math.cos(north),
    Math.cos(arc) - Math.sin(north) * sine,
  );
  return [Math.asin(clamp(sine, -1, 1)) / RADIANS, longitude + east / RADIANS];
}

/** The distance in km and the azimuth from one place to another. */
export function toward(from, to) {
  const [one, other, gap] = [from[0], to[0], to[1] - from[1]].map((angle) => angle * RADIANS);
  const east = Math.cos(other) * Math.sin(gap);
  const north = Math.cos(one) * Math.sin(other) - Math.sin(one) * Math.cos(other) * Math.cos(gap);
  const along = Math.sin(one) * Math.sin(other) + Math.cos(one) * Math.cos(other) * Math.cos(gap);
  const km = (Math.atan2(Math.hypot(east, north), along) / RADIANS) * KM_PER_DEGREE;
  return [km, (Math.atan2(east, north) / RADIANS + 360) % 360];
}

export function track(from, to) {
  const [km, azimuth] = toward(from, to);
  return Array.from({ length: 65 }, (_, i) => reached(from, azimuth, (km * i) / 64));
}

export function ellipse({ latitude, longitude, major_km, minor_km, strike_deg }) {
  if (![major_km, minor_km, strike_deg].every(known) || major_km > 9000) return [];
  return Array.from({ length: 49 }, (_, i) => {
    const [along, across] = [
      major_km * Math.cos((i * Math.PI) / 24),
      minor_km * Math.sin((i * Math.PI) / 24),
    ];
    const azimuth = strike_deg + Math.atan2(across, along) / RADIANS;
    return reached([latitude, longitude], azimuth, Math.hypot(along, across));
  });
}

export class WorldMap {
  /** `memory.map` keeps the view. `paint` draws on top, and `moved` hears of each new view. */
  constructor(memory, { paint, moved, describe, click, buttons = [] }) {
    Object.assign(this, { memory, overlay: paint, moved, targets: [], places: null });
    this.settle = debounced(() => this.loadDetail(), 150);
    const resized = () => (memory.map ? this.update() : this.places && this.fit());
    this.surface = new Surface("Map", (pen) => this.paint(pen), resized);
    const zoom = (factor) => () =>
      this.zoom(this.surface.width / 2, this.surface.height / 2, factor);
    const tools = [
      button("+", zoom(0.5), { "aria-label": "Zoom the map in" }),
      button("−", zoom(2), { "aria-label": "Zoom the map out" }),
      button("Fit", () => this.fit()),
      buttons,
    ];
    this.readout = h("span.readout");
    this.node = this.surface.node;
    this.node.append(h("div.map-tools", {}, tools), this.readout);
    this.surface.listen({
      grab: () => ({ move: (x, y, right, down) => this.pan(right, down) }),
      wheel: (x, y, factor) => this.zoom(x, y, factor),
      double: (x, y) => this.zoom(x, y, 0.4),
      click: (x, y) => memory.map && (this.targetAt(x, y)?.open ?? click)?.(this.placeAt(x, y)),
      hover: (x, y) => {
        if (!memory.map) return;
        const [target, here] = [this.targetAt(x, y), this.placeAt(x, y)];
        this.surface.canvas.style.cursor = target?.open ? "pointer" : "grab";
        this.surface.say(target?.text ?? describe?.(here), x, y);
        this.readout.textContent = Math.abs(here[0]) <= 90 ? place(...here) : "";
      },
    });
  }

  draw() {
    this.surface.draw();
  }

  /** Say what Fit shows. The map goes there unless it has a view already. */
  frame(places) {
    this.places = places;
    if (!this.memory.map && this.surface.width) this.fit();
    this.draw();
  }

  /** The map is cut where the places leave their widest gap. */
  fit(places = this.places) {
    if (!places?.length)
      places = [
        [-70, -179],
        [70, -60],
        [0, 60],
        [0, 179],
      ];
    const east = places.map(([, longitude]) => turned(longitude)).sort((a, b) => a - b);
    const north = places.map(([latitude]) => latitude).sort((a, b) => a - b);
    const gaps = east.map((value, i) => (east[i + 1] ?? east[0] + 360) - value);
    const widest = gaps.reduce((best, gap, i) => (gap > gaps[best] ? i : best), 0);
    const width = 360 - gaps[widest];
    const longitude = width > 300 ? 0 : east[(widest + 1) % east.length] + width / 2;
    const view = (this.memory.map = {
      latitude: (north[0] + north.at(-1)) / 2,
      longitude,
      scale: 1,
    });
    for (let round = 0; round < 4; round++) {
      const across = (this.surface.width - 90) / (width * this.squeeze() + 0.02);
      view.scale = Math.min(across, (this.surface.height - 76) / (north.at(-1) - north[0] + 0.02));
    }
    if (places.length === 1) view.scale = this.surface.height / 30;
    // Clear of the buttons.
    view.latitude += 10 / view.scale;
    this.update();
  }

  /** Close up, a degree of longitude is drawn at its true width, so that ellipses keep their shape. */
  squeeze() {
    const { latitude, scale } = this.memory.map;
    const share = clamp((120 - this.surface.height / scale) / 80, 0, 1);
    return 1 - share * (1 - Math.max(Math.cos(latitude * RADIANS), 0.2));
  }

  update() {
    const view = this.memory.map;
    const { width, height } = this.surface;
    view.scale = clamp(view.scale, Math.min(width / 360, height / 180), 4000);
    const slack = Math.max(90 - height / 2 / view.scale, 0);
    Object.assign(view, {
      latitude: clamp(view.latitude, -slack, slack),
      longitude: turned(view.longitude),
    });
    this.across = view.scale * this.squeeze();
    this.draw();
    // The first view need not wait to see whether the map moves on.
    this.wanted ? this.settle() : this.loadDetail();
  }

  pan(right, down) {
    if (!this.memory.map) return;
    this.memory.map.longitude -= right / this.across;
    this.memory.map.latitude += down / this.memory.map.scale;
    this.update();
  }

  zoom(x, y, factor) {
    if (!this.memory.map) return;
    const held = this.placeAt(x, y);
    this.memory.map.scale /= factor;
    this.update();
    const [movedX, movedY] = this.pixel(held);
    this.pan(x - movedX, y - movedY);
  }

  pixel([latitude, longitude]) {
    const view = this.memory.map;
    const x = this.surface.width / 2 + turned(longitude - view.longitude) * this.across;
    return [x, this.surface.height / 2 - (latitude - view.latitude) * view.scale];
  }

  placeAt(x, y) {
    const view = this.memory.map;
    const latitude = view.latitude + (this.surface.height / 2 - y) / view.scale;
    return [latitude, turned(view.longitude + (x - this.surface.width / 2) / this.across)];
  }

  box() {
    const { latitude, longitude, scale } = this.memory.map;
    const [up, side] = [
      this.surface.height / 2 / scale,
      Math.min(this.surface.width / 2 / this.across, 180),
    ];
    const edges = {
      south: Math.max(latitude - up, -90),
      north: Math.min(latitude + up, 90),
      west: longitude - side,
      east: longitude + side,
    };
    return Object.fromEntries(
      Object.entries(edges).map(([name, value]) => [name, Number(value.toFixed(4))]),
    );
  }

  /** The pixels that the box covers, times a share. */
  size(box, share) {
    const width = clamp(Math.round((box.east - box.west) * this.across * share), 2, 2000);
    return [
      width,
      clamp(Math.round((box.north - box.south) * this.memory.map.scale * share), 2, 1400),
    ];
  }

  async loadDetail() {
    if (!this.node.isConnected) return;
    const box = (this.wanted = this.box());
    this.moved?.(box);
    const found = await relief(box, ...this.size(box, Math.min(devicePixelRatio, 1.5))).catch(
      () => null,
    );
    if (found && box === this.wanted) this.memory.relief = found;
    this.draw();
    // A coarse globe lies under it, for the moment after a pan.
    globe ??= await relief(GLOBE, 720, 360).catch(() => null);
  }

  image(pen, { image, box }) {
    const { longitude, scale } = this.memory.map;
    const left = this.surface.width / 2 + (box.west - longitude) * this.across;
    const size = [(box.east - box.west) * this.across, (box.north - box.south) * scale];
    for (const lap of [-360, 0, 360]) {
      pen.drawImage(image, left + lap * this.across, this.pixel([box.north, 0])[1], ...size);
    }
  }

  paint(pen) {
    if (!this.memory.map || !this.across) return;
    const [box, { width }] = [this.box(), this.surface];
    const [top, bottom] = [box.north, box.south].map((latitude) => this.pixel([latitude, 0])[1]);
    const left = Math.max(width / 2 - 180 * this.across, 0);
    pen.beginPath();
    pen.rect(left, top, width - 2 * left, bottom - top);
    pen.clip();
    for (const layer of [globe, this.memory.relief, this.layer]) if (layer) this.image(pen, layer);
    const step = GRID_STEPS_DEG.find((step) => step * this.across > 64) ?? 90;
    const named = (value, sides) =>
      `${Number(Math.abs(value).toFixed(2))}°${Math.abs(value) % 180 ? sides[Number(value < 0)] : ""}`;
    for (const latitude of multiples(box.south, box.north, step)) {
      const y = this.pixel([latitude, 0])[1];
      level(pen, y, 0, width, "#ffffff66", 0.7);
      if (y > top + 14 && y < bottom - 18)
        write(pen, named(latitude, "NS"), left + 4, y - 7, FAINT);
    }
    for (const longitude of multiples(box.west, box.east, step)) {
      const x = this.pixel([0, longitude])[0];
      upright(pen, x, top, bottom, "#ffffff66", 0.7);
      write(pen, named(turned(longitude), "EW"), x + 3, bottom - 8, FAINT);
    }
    [this.targets, this.labels] = [[], []];
    this.overlay(pen);
    this.paintLabels(pen);
  }

  line(pen, places, ...style) {
    const points = places.map((place) => this.pixel(place));
    const jumps = (i) => i && Math.abs(points[i][0] - points[i - 1][0]) > 180 * this.across;
    line(
      pen,
      points.flatMap((point, i) => (jumps(i) ? [null, point] : [point])),
      ...style,
    );
  }

  label(text, x, y) {
    this.labels.push([text, x, y]);
  }

  /** After the marks. Each takes the first corner that is free, or is left out. */
  paintLabels(pen) {
    const taken = this.labels.map(([, x, y]) => [x - 4, x + 4, y]);
    for (const [text, x, y] of this.labels) {
      const wide = pen.measureText(text).width;
      const corners = [-7, 8].flatMap((down) => [
        [x + 8, y + down],
        [x - 8 - wide, y + down],
      ]);
      const [left, middle] =
        corners.find(([left, middle]) => {
          const hits = ([l, r, at]) => left < r && left + wide > l && Math.abs(at - middle) < 11;
          return left > 0 && left + wide < this.surface.width && !taken.some(hits);
        }) ?? [];
      if (left === undefined) continue;
      taken.push([left - 2, left + wide + 2, middle]);
      write(pen, text, left, middle, INK, "left", "#ffffffcc");
    }
  }

  station(pen, { code, technology, place }, { hollow, named = true, size = 5, ...target } = {}) {
    const [x, y] = this.pixel(place);
    const corners = (SHAPES[technology] ?? SHAPES.seismic).map(([a, b]) => [
      x + size * a,
      y + size * b,
    ]);
    line(pen, [...corners, corners[0]], hollow ? INK : "white", 2);
    pen.fillStyle = hollow ? "white" : INK;
    pen.fill();
    if (named) this.label(code, x, y);
    this.targets.push({ x, y, text: `${code}, ${technology}`, ...target });
  }

  event(pen, event, colour, radius, { hollow, ...target } = {}) {
    const [x, y] = this.pixel([event.latitude, event.longitude]);
    const reach = (event.major_km / KM_PER_DEGREE) * this.memory.map.scale;
    const margin = 10 + (reach || 0);
    if (
      x < -margin ||
      y < -margin ||
      x > this.surface.width + margin ||
      y > this.surface.height + margin
    )
      return;
    if (reach > radius && !target.bare) {
      this.line(pen, ellipse(event), colour, radius > 5 ? 2 : 1.2, hollow ? [4, 3] : []);
    }
    // Thousands of circles would make the map drag.
    pen.fillStyle = colour;
    if (radius < 2 && !hollow) pen.fillRect(x - 1, y - 1, 2.5, 2.5);
    else dot(pen, x, y, radius, hollow ? null : colour, hollow ? colour : "white");
    this.targets.push({ x, y, ...target });
  }

  targetAt(x, y) {
    let [best, least] = [null, 9];
    for (const target of this.targets) {
      const apart = Math.hypot(target.x - x, target.y - y);
      if (apart <= least) [best, least] = [target, apart];
    }
    return best;
  }
}
