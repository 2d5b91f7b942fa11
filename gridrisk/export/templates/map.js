// The map. Its data is described in webmap.py; x runs east and y north, in cells.
(async () => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const canvas = byId("map"), pen = canvas.getContext("2d"), chooser = byId("layer");
  const NOTHING = 255, UNKNOWN = 254, ZERO = "#ececec", aspect = data.metres[1] / data.metres[0];

  const unpacked = new Map();
  function unpack(text, Kind) {
    if (!unpacked.has(text)) {
      const letters = atob(text), bytes = new Uint8Array(letters.length);
      for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
      const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
      unpacked.set(text, new Response(stream).arrayBuffer().then((buffer) => new Kind(buffer)));
    }
    return unpacked.get(text);
  }
  const paths = async (packed) => ({ xy: await unpack(packed.xy, Float64Array), counts: await unpack(packed.counts, Uint32Array) });
  const add = (parent, tag, text = "") => parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
  const metres = (length) => `${length.toLocaleString("en")} m`;
  const titled = (layer) => (layer.segment ? `${layer.title}, ${metres(layer.segment)}` : layer.title);

  const rows = await unpack(data.rows, Uint32Array), columns = await unpack(data.columns, Int32Array);
  for (let at = 1; at < columns.length; at++) columns[at] += columns[at - 1];
  const outlines = await paths(data.outlines), labels = await paths(data.labels);
  const study = [0, 0, ...data.size];
  let view, shown, picked = -1, fitted = study, turns = 0;

  const groups = new Map(), offered = new Set();
  data.layers.forEach((layer, at) => {
    layer.family = data.layers.findIndex((other) => other.group === layer.group && other.title === layer.title);
    if (!groups.has(layer.group)) groups.set(layer.group, Object.assign(add(chooser, "optgroup"), { label: layer.group }));
    if (!offered.has(layer.family)) add(groups.get(layer.group), "option", layer.title).value = at;
    offered.add(layer.family);
  });
  chooser.value = data.layers[data.first].family;
  const current = (layer) => !layer.segment || layer.segment === segment();

  function fit([west, south, east, north]) {
    const { clientWidth: width, clientHeight: height } = canvas, wide = east - west, high = north - south;
    const room = width > 600 ? width - 190 : width;
    const scale = 0.94 * Math.min(room / wide, height / (high * aspect));
    view = { scale, x: (room - (west + east) * scale) / 2, y: (height + (south + north) * aspect * scale) / 2 };
  }
  const left = (x) => view.x + x * view.scale, top = (y) => view.y - y * aspect * view.scale;

  const inkOf = (colour) => (shown.shapes && colour === ZERO ? "#c4c8ce" : colour); // a line that pale would not show

  function trace({ xy, counts }, each) {
    for (let shape = 0, at = 0; shape < counts.length; shape++) {
      pen.beginPath();
      for (const end = at + 2 * counts[shape]; at < end; at += 2) pen.lineTo(left(xy[at]), top(xy[at + 1]));
      if (counts[shape]) each(shape, left(xy[at - 2]), top(xy[at - 1]), counts[shape]);
    }
  }

{% if map.quake %}{% include "earthquake.js" %}{% else %}  const quake = null;{% endif %}

{% if map.days %}{% include "days.js" %}{% else %}  const onDay = async (layer) => layer;{% endif %}

{% if map.tiles %}{% include "map_tiles.js" %}{% else %}  const background = null;{% endif %}


  function drawCells(ratio, colours, isOverTiles) {
    const { width, height } = canvas, image = pen.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer).fill(isOverTiles ? 0 : 0xffffffff);
    const abgr = (colour) => 0xff000000 | parseInt(colour.slice(5) + colour.slice(3, 5) + colour.slice(1, 3), 16);
    const inks = colours.map(abgr), ground = isOverTiles ? 0 : abgr("#f7f7f7");
    for (let at = 0; at < rows.length; at++) {
      const x = Math.round(left(columns[at]) * ratio), y = Math.round(top(rows[at] + 1) * ratio);
      const right = Math.min(Math.max(Math.round(left(columns[at] + 1) * ratio), x + 1), width);
      const bottom = Math.min(Math.max(Math.round(top(rows[at]) * ratio), y + 1), height);
      const ink = shown.shapes || shown.classes[at] === NOTHING ? ground : inks[shown.classes[at]];
      if (right > 0 && x < width) {
        for (let line = Math.max(y, 0); line < bottom; line++) pixels.fill(ink, line * width + Math.max(x, 0), line * width + right);
      }
    }
    pen.putImageData(image, 0, 0);
  }

  // Those of no value or of zero go first, and thin, so that they do not drown the rest.
  function drawShapes(colours, isOverTiles) {
    const isMinor = (level) => level === UNKNOWN || colours[level] === ZERO;
    const pass = (minor, width, edge) => trace(shown.shapes, (at, x, y, count) => {
      const level = shown.classes[at];
      if (level === NOTHING || isMinor(level) !== minor) return;
      pen.strokeStyle = pen.fillStyle = edge ?? inkOf(colours[level]);
      pen.lineWidth = width;
      if (count > 1) pen.stroke();
      else pen.arc(x, y, 1.5 + width / 2, 0, 7), pen.fill();
    });
    pass(true, isOverTiles ? 1.4 : 1);
    if (isOverTiles) pass(false, 3.4, "#46505f"); // a dark edge tells our lines from the background's roads
    pass(false, 2.2);
  }

  function drawPipes() {
    Object.assign(pen, { lineWidth: 1, strokeStyle: "#8b93a0" });
    trace(shown.pipes, () => pen.stroke());
  }

  function drawSources() {
    const size = shown.sources.counts.length > 50 ? 4 : 8;
    Object.assign(pen, { lineWidth: size / 3, strokeStyle: "#fff", fillStyle: "#111" });
    trace(shown.sources, (_, x, y) => {
      pen.beginPath();
      for (const [across, down] of [[0, -1], [0.9, 0.6], [-0.9, 0.6]]) pen.lineTo(x + size * across, y + size * down);
      pen.closePath();
      pen.stroke();
      pen.fill();
    });
  }

  function drawNames() {
    const taken = [];
    Object.assign(pen, { font: `11px ${getComputedStyle(canvas).fontFamily}`, textAlign: "center", lineWidth: 3, strokeStyle: "#ffffffd0", fillStyle: "#1d2430" });
    trace(labels, (zone, x, y) => {
      const half = pen.measureText(data.zones[zone]).width / 2 + 12;
      if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) return;
      if (taken.some(([a, b, other]) => Math.abs(a - x) < half + other && Math.abs(b - y) < 30)) return;
      taken.push([x, y, half]);
      pen.strokeText(data.zones[zone], x, y + 4);
      pen.fillText(data.zones[zone], x, y + 4);
    });
  }

  // Many colours are hard to tell apart, so each result's letter stands on the cell nearest the middle of its cells.
  function drawLetters() {
    Object.assign(pen, { font: "bold 17px sans-serif", textAlign: "center", lineWidth: 4, strokeStyle: "#fff", fillStyle: "#000" });
    shown.letters ??= shown.layer.key.flatMap(([, label], level) => {
      if (!/^[A-Z] /.test(label)) return [];
      const own = [];
      shown.classes.forEach((other, at) => other === level && own.push(at));
      if (!own.length) return [];
      const [x, y] = [columns, rows].map((along) => own.reduce((sum, at) => sum + along[at], 0) / own.length);
      const away = (at) => Math.hypot(columns[at] - x, rows[at] - y);
      return [[label[0], own.reduce((best, at) => (away(at) < away(best) ? at : best))]];
    });
    for (const [letter, at] of shown.letters) {
      pen.strokeText(letter, left(columns[at] + 0.5), top(rows[at] + 0.5) + 6);
      pen.fillText(letter, left(columns[at] + 0.5), top(rows[at] + 0.5) + 6);
    }
  }

  function drawScale() {
    const perPixel = data.metres[0] / view.scale, power = 10 ** Math.floor(Math.log10(130 * perPixel));
    const length = [5, 2, 1].map((digit) => digit * power).find((round) => round <= 130 * perPixel);
    Object.assign(pen, { fillStyle: "#1d2430", textAlign: "left", font: "11px sans-serif" });
    pen.fillRect(12, canvas.clientHeight - 14, length / perPixel, 2);
    pen.fillText(length < 1000 ? metres(length) : `${length / 1000} km`, 12, canvas.clientHeight - 19);
  }

  function draw() {
    if (!shown || !canvas.clientWidth) return;
    const ratio = 2, colours = shown.layer.key.map(([colour]) => colour);
    colours[UNKNOWN] = shown.layer.unknown?.[0] ?? "#000000";
    if (fitted) fit(fitted);
    Object.assign(canvas, { width: canvas.clientWidth * ratio, height: canvas.clientHeight * ratio });
    const picture = background?.picture(ratio);
    drawCells(ratio, colours, Boolean(picture));
    if (picture) background.lay(picture);
    pen.scale(ratio, ratio);
    Object.assign(pen, { lineJoin: "round", lineCap: "round", lineWidth: 0.6, strokeStyle: "#46505f" });
    trace(outlines, () => pen.stroke());
    if (shown.pipes) drawPipes();
    if (shown.shapes) drawShapes(colours, Boolean(picture));
    if (shown.sources) drawSources();
    quake?.draw();
    if (data.zones.length > 1) drawNames();
    if (shown.layer.lettered) drawLetters();
    if (picked >= 0) {
      Object.assign(pen, { lineWidth: 2, strokeStyle: "#0072b2" });
      pen.strokeRect(left(columns[picked]) - 1, top(rows[picked] + 1) - 1, view.scale + 2, view.scale * aspect + 2);
    }
    drawScale();
  }

  async function show() {
    const turn = ++turns, layer = await onDay(data.layers.find((one) => one.family === +chooser.value && current(one)));
    const shapes = data.shapes[layer.sheet] && (await paths(data.shapes[layer.sheet]));
    const classes = layer.levels ?? (await unpack(layer.classes, Uint8Array));
    const network = data.networks[layer.network], sources = network && (await paths(network.sources));
    const pipes = network?.nodes === layer.sheet && (await paths(data.shapes[network.links]));
    if (turn !== turns) return; // the reader has moved on
    shown = { layer, classes, shapes, sources, pipes };
    const legend = byId("legend");
    legend.replaceChildren();
    add(legend, "b", titled(layer));
    legend.classList.toggle("long", layer.key.length > 12);
    for (const [colour, label] of (layer.lettered ? layer.key : [...layer.key].reverse()).concat(layer.unknown ? [layer.unknown] : [])) {
      const line = add(legend, "div");
      add(line, "i").style.background = inkOf(colour);
      line.append(label);
    }
    for (const mark of [sources && "source", pipes && "pipes"].filter(Boolean)) {
      const line = add(legend, "div");
      add(line, "i").className = mark;
      line.append(network.labels[mark]);
    }
    keepUnits(legend);
    Object.assign(byId("partial"), { textContent: layer.partial ?? "", hidden: !layer.partial });
    draw();
    await describe();
    canvas.dataset.shown = titled(layer);
  }

  function magnitude(code) {
    const rest = (code & 0x7fff) - 2;
    return rest < 0 ? 0 : +`${(rest % 900) + 100}e${Math.floor(rest / 900) - 14}`;
  }

  function figure(code) {
    if (code < 2) return code ? "0" : "–";
    const value = magnitude(code);
    return (code >> 15 ? "−" : "") + (value < 1e-4 ? value.toExponential(1) : value.toLocaleString("en", { maximumSignificantDigits: 3 }));
  }

  async function describe() {
    const panel = byId("cell"), cell = picked, table = document.createElement("table");
    panel.hidden = cell < 0;
    if (cell < 0) return;
    const name = data.names ? new TextDecoder().decode(await unpack(data.names, Uint8Array)).split("\n")[cell] : "";
    const zone = data.zones[(await unpack(data.zone, Uint32Array))[cell]];
    for (const layer of data.layers.filter((one) => one.values && current(one))) {
      const code = (await unpack(layer.values, Uint16Array))[cell], level = (await unpack(layer.classes, Uint8Array))[cell];
      const line = add(table, "tr"), suffix = layer.named && code ? ` (${layer.key[level][1]})` : "";
      add(line, "td", titled(layer));
      const value = layer.lettered && code ? layer.key[level][1] : figure(code) + suffix;
      add(line, "td", level === UNKNOWN ? layer.unknown[1] : value);
    }
    panel.replaceChildren();
    add(panel, "b", [name, data.zones.length > 1 ? zone : ""].filter(Boolean).join(" · "));
    panel.append(table);
    keepUnits(panel);
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    if (factor > 1 ? view.scale > 2000 : view.scale * (quake?.reach ?? Math.max(...data.size)) < 150) return;
    view = { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor };
    fitted = null;
    draw();
  }

  let grip;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    grip = { x: event.offsetX, y: event.offsetY, view, moved: false };
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    if (!grip || !(grip.moved ||= Math.hypot(x - grip.x, y - grip.y) > 3)) return;
    view = { ...view, x: grip.view.x + x - grip.x, y: grip.view.y + y - grip.y };
    fitted = null;
    draw();
  };
  canvas.onpointerup = ({ offsetX: x, offsetY: y }) => {
    if (grip && !grip.moved) {
      const column = Math.floor((x - view.x) / view.scale), row = Math.floor((view.y - y) / view.scale / aspect);
      picked = rows.findIndex((own, at) => own === row && columns[at] === column);
      const station = quake?.stationAt(x, y) ?? -1;
      if (station >= 0) picked = -1;
      draw();
      if (station >= 0) quake.describe(station);
      else describe();
    }
    grip = null;
  };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, event.offsetX, event.offsetY);
  }, { passive: false });
  byId("zoom-in").onclick = () => zoom(1.6);
  byId("zoom-out").onclick = () => zoom(1 / 1.6);
  byId("zoom-all").onclick = () => ((fitted = study), draw());
  if (quake) {
    byId("zoom-quake").onclick = () => ((fitted = quake.extent), draw());
    byId("show-quake").onchange = draw;
  }
  chooser.onchange = show;
  slider?.addEventListener("input", show);
  new ResizeObserver(draw).observe(canvas);
  matchMedia("print").addEventListener("change", draw);
  await show();
})();
