// A map of the user's layers in Web Mercator. The world is 1 wide, x runs east and y south; view.scale is in pixels.
import { Tiles } from "../maps/tiles.js";

const INK = "#1d2430", SOFT = "#566070", EQUATOR_M = 40075017, RADIAN = Math.PI / 180;
const PIPES = ["#0072b2", "#009e73", "#d98200", "#56b4e9", "#7a5c00"], EXTENTS = ["#b08a3e", "#7f9a62", "#8d86b8"];
const STYLES = {
  extent: { width: 1, dash: [3, 3], fill: "0d" },
  zones: { colour: "#46505f", width: 0.7 },
  boundary: { colour: INK, width: 1.8 },
  pipes: { width: 1.3, fill: "50", bare: true },
  trial: { colour: "#8c2168", width: 1.6, fill: "30" },
  fault: { colour: "#000000", width: 1, dash: [5, 3], fill: "14" },
  stations: { colour: "#000000", width: 1 },
  epicentre: { colour: "#000000", width: 1.5 },
};
const STEPS = [90, 45, 30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005];
const MOVES = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1.6, "=": 1.6, ";": 1.6, "-": 1 / 1.6 }; // + shares its key with = or ;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const toY = (lat) => -Math.asinh(Math.tan(clamp(lat, -85, 85) * RADIAN)) / (2 * Math.PI);
const toLat = (y) => Math.atan(Math.sinh(-2 * Math.PI * y)) / RADIAN;
const near = (x, other) => x - Math.round(x - other);
const pathsOf = (layer) => [...layer.points, ...layer.lines, ...layer.rings];

export const add = (parent, tag, properties = {}) => parent.appendChild(Object.assign(document.createElement(tag), properties));

// An answer of our own server. A failure becomes its `problem`.
export async function fetched(address, values, failed) {
  const url = new URL(address, location);
  for (const [key, value] of Object.entries(values)) url.searchParams.set(key, value);
  try {
    for (;;) {
      const answer = await fetch(url);
      if (answer.status !== 202) return await answer.json();
      await new Promise((done) => setTimeout(done, 1000)); // a run is ahead of us
    }
  } catch {
    return { problem: failed };
  }
}

// A layer in the world's units. A path stays in one piece across the date line, unless it spans the world.
function projected(layer) {
  const project = (path) => {
    const points = [];
    for (let at = 0; at < path.length; at += 2) {
      const x = path[at] / 360, before = points.at(-1)?.[0] ?? x;
      points.push([Math.abs(x - before) > 0.9999 ? x : near(x, before), toY(path[at + 1])]);
    }
    return points;
  };
  const [points, lines, rings] = [layer.points, layer.lines, layer.rings].map((paths) => (paths ?? []).map(project));
  const names = (layer.names ?? []).map(([name, lon, lat]) => [name, lon / 360, toY(lat)]);
  return { ...STYLES[layer.role], ...layer, points, lines, rings, names };
}

function paint(pen, layer, place) {
  const trace = (path) => place(path).forEach(([x, y], at) => (at ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  Object.assign(pen, { strokeStyle: layer.colour, fillStyle: layer.colour + (layer.fill ?? "00"), lineWidth: layer.width, lineJoin: "round", lineCap: "round" });
  pen.setLineDash(layer.dash ?? []);
  pen.beginPath();
  layer.rings.forEach(trace);
  pen.fill();
  if (layer.bare) pen.lineWidth = 0.3;
  pen.stroke();
  pen.setLineDash([]);
  pen.lineWidth = layer.role === "fault" ? 3 : layer.width;
  pen.beginPath();
  (layer.role === "fault" ? layer.rings.map((ring) => ring.slice(0, 2)) : layer.lines).forEach(trace);
  pen.stroke();
  const isStation = layer.role === "stations", isStar = layer.role === "epicentre";
  Object.assign(pen, { fillStyle: isStation ? "#fff" : layer.colour, strokeStyle: isStar ? "#fff" : layer.colour });
  for (const [[x, y]] of layer.points.map(place)) {
    pen.beginPath();
    if (isStar) for (let tip = 0; tip <= 10; tip++) pen.lineTo(x + (tip % 2 ? 4 : 10) * Math.sin(tip * 36 * RADIAN), y - (tip % 2 ? 4 : 10) * Math.cos(tip * 36 * RADIAN));
    else pen.arc(x, y, isStation ? 3 : 1.2, 0, 7);
    pen.stroke();
    pen.fill();
  }
}

// The map in an element made by the macro sketch_map. It sends "pick" events with a longitude and a latitude.
export class Sketch {
  layers = [];
  view = { x: 137 / 360, y: toY(37), scale: 4000 };
  fitted = null; // what the view keeps in sight, until the user moves it

  constructor(element) {
    Object.assign(this, { element, canvas: element.querySelector("canvas"), status: element.querySelector(".status") });
    this.pen = this.canvas.getContext("2d");
    this.tiles = new Tiles(element, () => this.draw());
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.ready = this.load();
  }

  async load() {
    const { source, failed, empty } = this.element.dataset, { layers = [], problem } = await fetched(source, {}, failed);
    const colours = { pipes: PIPES, extent: EXTENTS }, counts = { pipes: 0, extent: 0 };
    const coloured = (layer) => (layer.role in colours ? { ...layer, colour: colours[layer.role][counts[layer.role]++ % colours[layer.role].length] } : layer);
    this.layers = layers.map(coloured).map(projected);
    this.status.textContent = problem ?? (layers.length ? "" : empty);
    this.showKey();
    this.element.dataset.shown = layers.length;
    this.fit();
  }

  // Put a layer in place of those of its role; with none, remove them.
  put(role, layer) {
    this.layers = this.layers.filter((own) => own.role !== role).concat(layer ? [projected({ role, ...layer })] : []);
    this.layers.sort((one, other) => (one.role === "epicentre") - (other.role === "epicentre"));
    if (layer) this.status.textContent = "";
    this.showKey();
    this.draw();
  }

  // Bring back layers that `put` has removed.
  restore(layers) {
    this.layers.unshift(...layers);
    this.showKey();
    this.draw();
  }

  // Stations and the extents of hazards may cover a country, so they count only if asked for, or alone.
  fit(all = false) {
    const close = this.layers.filter((layer) => all || !["extent", "stations"].includes(layer.role));
    const points = (close.length ? close : this.layers).flatMap(pathsOf).flatMap((path) => {
      const shift = near(path[0][0], this.anchor(close)) - path[0][0];
      return path.map(([x, y]) => [x + shift, y]);
    });
    const range = (axis) => points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]);
    this.fitted = points.length ? [range(0), range(1)] : null;
    this.draw();
  }

  anchor(preferred) {
    const layer = [...preferred, ...this.layers].find((own) => own.points.length + own.lines.length + own.rings.length);
    return (layer.points[0] ?? layer.lines[0] ?? layer.rings[0])[0][0];
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  toScreen(x, y) {
    const [width, height] = this.size, { view } = this;
    return [width / 2 + (x - view.x) * view.scale, height / 2 + (y - view.y) * view.scale];
  }

  toWorld(left, top) {
    const [width, height] = this.size, { view } = this;
    return [view.x + (left - width / 2) / view.scale, view.y + (top - height / 2) / view.scale];
  }

  moveTo(x, y, scale = this.view.scale) {
    this.view = { x, y: clamp(y, -0.5, 0.5), scale };
    this.fitted = null;
    this.draw();
  }

  zoom(factor, at = this.size.map((side) => side / 2)) {
    const [x, y] = this.toWorld(...at), { view } = this, scale = clamp(view.scale * factor, this.size[0], 1e8);
    this.moveTo(x + ((view.x - x) * view.scale) / scale, y + ((view.y - y) * view.scale) / scale, scale);
  }

  pick(left, top) {
    if (this.element.dataset.picks !== "true") return;
    const [x, y] = this.toWorld(left, top);
    this.fitted = null;
    this.element.dispatchEvent(new CustomEvent("pick", { detail: { lon: 360 * near(x, 0), lat: toLat(y) } }));
  }

  listen() {
    const { canvas } = this;
    let grip;
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      grip = { left: event.offsetX, top: event.offsetY, view: this.view, moved: false };
    };
    canvas.onpointermove = ({ offsetX: left, offsetY: top }) => {
      if (!grip || !(grip.moved ||= Math.hypot(left - grip.left, top - grip.top) > 3)) return;
      this.moveTo(grip.view.x - (left - grip.left) / grip.view.scale, grip.view.y - (top - grip.top) / grip.view.scale);
    };
    canvas.onpointerup = ({ offsetX: left, offsetY: top }) => {
      if (grip && !grip.moved) this.pick(left, top);
      grip = null;
    };
    canvas.onpointercancel = () => (grip = null);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, [event.offsetX, event.offsetY]);
    }, { passive: false });
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      const { key } = event, step = (event.shiftKey ? 4 : 40) / this.view.scale;
      if (key in MOVES) this.moveTo(this.view.x + step * MOVES[key][0], this.view.y + step * MOVES[key][1]);
      else if (key in ZOOMS) this.zoom(ZOOMS[key]);
      else if (key === "Enter") this.pick(...this.size.map((side) => side / 2));
      else return;
      event.preventDefault();
    };
    canvas.onfocus = canvas.onblur = () => this.draw();
    for (const button of this.element.querySelectorAll("[data-zoom]")) {
      button.onclick = () => (button.dataset.zoom === "all" ? this.fit(true) : this.zoom(+button.dataset.zoom));
    }
  }

  showKey() {
    const key = this.element.querySelector(".key"), box = [[2, 3], [20, 3], [20, 13], [2, 13], [2, 3]];
    key.replaceChildren();
    for (const layer of [...this.layers].reverse().filter((own) => pathsOf(own).length)) {
      const entry = add(key, "span"), pen = add(entry, "canvas", { width: 44, height: 32 }).getContext("2d");
      const one = (paths, sample) => (paths.length ? [sample] : []);
      pen.scale(2, 2);
      paint(pen, { ...layer, points: one(layer.points, [[11, 9]]), lines: one(layer.lines, [[2, 8], [20, 8]]), rings: one(layer.rings, box) }, (path) => path);
      entry.append(layer.label);
    }
  }

  draw() {
    const { canvas, pen } = this, [width, height] = this.size, ratio = Math.max(devicePixelRatio, 2);
    if (!width) return;
    if (this.fitted) {
      const [[west, east], [north, south]] = this.fitted, room = this.element.dataset.picks === "true" ? 0.6 : 0.8;
      const scale = room * Math.min(width / (east - west), height / (south - north));
      this.view = { x: (west + east) / 2, y: (north + south) / 2, scale: Number.isFinite(scale) ? clamp(scale, width, 2e7) : 1e5 };
    }
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    pen.scale(ratio, ratio);
    pen.font = `11px ${getComputedStyle(canvas).fontFamily}`;
    this.drawBackground();
    const labels = this.drawGraticule(), { x: middle, y: centre, scale } = this.view;
    const place = (path) => {
      const shift = near((path[0][0] + path[path.length >> 1][0]) / 2, middle) - (path[0][0] + path[path.length >> 1][0]) / 2;
      return path.map(([x, y]) => [width / 2 + (x + shift - middle) * scale, height / 2 + (y - centre) * scale]);
    };
    for (const layer of this.layers) paint(pen, layer, place);
    this.drawTrialRing(place);
    this.drawNames();
    for (const label of labels) this.write(...label, "left", SOFT);
    this.drawScale();
    if (this.element.dataset.picks === "true" && canvas.matches(":focus-visible")) {
      pen.fillRect(width / 2 - 10, height / 2 - 0.5, 20, 1);
      pen.fillRect(width / 2 - 0.5, height / 2 - 10, 1, 20);
    }
  }

  // White, and faded tiles if they are switched on. The study's own layers say whose, before any that cover a country.
  drawBackground() {
    this.pen.fillStyle = "#fff";
    this.pen.fillRect(0, 0, ...this.size);
    const placed = this.layers.filter((layer) => layer.server), ratio = this.canvas.width / this.size[0];
    const leading = placed.find((layer) => !["extent", "stations"].includes(layer.role)) ?? placed[0];
    if (this.element.dataset.shown) this.tiles.use(leading?.server ?? JSON.parse(this.element.dataset.server));
    const picture = this.tiles.picture(this.canvas, (left, top) => this.toWorld(left / ratio, top / ratio).map((part) => part + 0.5));
    if (!picture) return;
    this.pen.globalAlpha = 0.7;
    this.pen.drawImage(picture, 0, 0, ...this.size);
    this.pen.globalAlpha = 1;
  }

  // Draws the lines, and returns their labels, which go above the layers.
  drawGraticule() {
    const { pen } = this, [width, height] = this.size, labels = [];
    const step = STEPS.findLast((degrees) => (degrees / 360) * this.view.scale >= 75) ?? STEPS[0];
    const [west, north] = this.toWorld(0, 0), [east, south] = this.toWorld(width, height);
    const digits = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    const named = (degrees, sides) => `${Math.abs(degrees).toFixed(digits)}°${Math.abs(degrees) % 180 < 1e-9 ? "" : sides[+(degrees > 0)]}`;
    pen.fillStyle = "#d9dde4";
    for (let line = Math.ceil((360 * west) / step); line * step < 360 * east; line++) {
      const [left] = this.toScreen((line * step) / 360, 0);
      pen.fillRect(left - 0.35, 0, 0.7, height);
      labels.push([named(360 * near((line * step) / 360, 0), "WE"), left + 3, 12]);
    }
    for (let line = Math.ceil(Math.max(toLat(south), -85) / step); line * step < Math.min(toLat(north), 85); line++) {
      const [, top] = this.toScreen(0, toY(line * step));
      pen.fillRect(0, top - 0.35, width, 0.7);
      if (top > 28 && top < height - 32) labels.push([named(line * step, "SN"), 3, top - 3]);
    }
    return labels;
  }

  // A layer that lands far from the others is too small to see, so it gets a ring.
  drawTrialRing(place) {
    const trial = this.layers.find((layer) => layer.role === "trial"), points = trial ? pathsOf(trial).flatMap(place) : [];
    if (!points.length || points.some(([x, y]) => Math.hypot(x - points[0][0], y - points[0][1]) > 12)) return;
    Object.assign(this.pen, { strokeStyle: trial.colour, lineWidth: 2 });
    this.pen.beginPath();
    this.pen.arc(...points[0], 15, 0, 7);
    this.pen.stroke();
  }

  drawNames() {
    const taken = [];
    for (const [name, x, y] of this.layers.flatMap((layer) => layer.names)) {
      const [left, top] = this.toScreen(near(x, this.view.x), y), half = this.pen.measureText(name).width / 2 + 8;
      if (taken.some(([a, b, other]) => Math.abs(a - left) < half + other && Math.abs(b - top) < 22)) continue;
      taken.push([left, top, half]);
      this.write(name, left, top + 4, "center", INK);
    }
  }

  // True at the middle of the map.
  drawScale() {
    const perPixel = (EQUATOR_M * Math.cos(toLat(this.view.y) * RADIAN)) / this.view.scale, [, height] = this.size;
    const power = 10 ** Math.floor(Math.log10(110 * perPixel));
    const length = [5, 2, 1].map((digit) => digit * power).find((round) => round <= 110 * perPixel);
    this.write(length < 1000 ? `${length} m` : `${(length / 1000).toLocaleString("en")} km`, 12, height - 15, "left", INK);
    this.pen.fillRect(12, height - 10, length / perPixel, 2);
  }

  write(text, left, top, textAlign, fillStyle) {
    Object.assign(this.pen, { textAlign, fillStyle, lineWidth: 3, strokeStyle: "#ffffffd0" });
    this.pen.strokeText(text, left, top);
    this.pen.fillText(text, left, top);
  }
}
