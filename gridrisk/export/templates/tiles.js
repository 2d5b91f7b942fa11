// XYZ tiles bent onto any map, for the report and the app. The world is 1 wide; x runs east from 180° W, and y south.
class Tiles {
  static SIDE = 256;
  static MOST_IN_VIEW = 80;
  static MOST_KEPT = 400;
  kept = new Map();

  // `root` holds the elements of tiles.html.
  constructor(root, redraw) {
    for (const name of ["switch", "asks", "note", "credit"]) this[name] = root.querySelector(`.tiles-${name}`);
    this.redraw = redraw;
    this.switch.onchange = () => {
      for (const [key, tile] of this.kept) if (tile.failed) this.kept.delete(key);
      redraw();
    };
  }

  // The reader has agreed to one server only, so another starts switched off.
  use(server) {
    if (server?.address !== this.server?.address) {
      this.switch.checked = false;
      this.kept.clear();
    }
    this.server = server;
    this.switch.parentElement.hidden = !server;
    this.asks.textContent = server?.asks ?? "";
  }

  static sheet(width, height) {
    const pen = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, width, height);
    return pen;
  }

  // Squares of the canvas, each so small that one affine map from the world is true to a quarter of a pixel in it.
  static squares({ width, height }, toWorld) {
    const found = [];
    function cover(left, top, side) {
      if (left >= width || top >= height) return;
      const steps = [[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.5]];
      const places = steps.map(([across, down]) => toWorld(left + across * side, top + down * side));
      if (!places.some(Boolean) && side <= 64) return;
      if (places.every(Boolean)) {
        const [corner, right, below, opposite, middle] = places;
        const pixel = Math.hypot(right[0] - corner[0], right[1] - corner[1]) / side;
        const off = (place, flat) => Math.hypot(place[0] - flat(0), place[1] - flat(1)) / pixel;
        const sum = (axis) => right[axis] + below[axis];
        const error = Math.max(off(opposite, (axis) => sum(axis) - corner[axis]), off(middle, (axis) => sum(axis) / 2));
        if (error < 0.25 || side <= 8) return void found.push({ left, top, side, pixel, places });
      }
      if (side > 8) for (const [across, down] of steps.slice(0, 4)) cover(left + (across * side) / 2, top + (down * side) / 2, side / 2);
    }
    for (let left = 0; left < width; left += 256) for (let top = 0; top < height; top += 256) cover(left, top, 256);
    return found;
  }

  // The zoom whose pixels are nearest the page's, and the tiles of it that the squares touch.
  range(squares, ratio) {
    const { pixel } = squares[squares.length >> 1], { min_zoom: least, max_zoom: most } = this.server;
    const wanted = Math.round(-Math.log2(pixel * ratio * Tiles.SIDE));
    const places = squares.flatMap((square) => square.places);
    const ends = (axis) => places.reduce(([low, high], place) => [Math.min(low, place[axis]), Math.max(high, place[axis])], [Infinity, -Infinity]);
    for (let zoom = Math.max(Math.min(wanted, most), least); ; zoom--) {
      const [[west, east], [north, south]] = [0, 1].map((axis) => ends(axis).map((end) => Math.floor(end * 2 ** zoom)));
      const wide = east - west + 1, high = south - north + 1;
      if (wide * high <= Tiles.MOST_IN_VIEW || zoom === least) return { zoom, west, north, wide, high };
    }
  }

  ask({ key, zoom, x, y }) {
    if (this.kept.has(key)) return;
    const tile = { zoom, x, y, image: new Image() }, count = 2 ** zoom, parts = { z: zoom, x: ((x % count) + count) % count, y };
    tile.image.referrerPolicy = "strict-origin"; // never the path, which in the app holds the token
    tile.image.onload = tile.image.onerror = ({ type }) => {
      tile[type === "load" ? "loaded" : "failed"] = true;
      cancelAnimationFrame(this.frame);
      this.frame = requestAnimationFrame(this.redraw);
    };
    tile.image.src = this.server.address.replace(/\{([zxy])\}/g, (_, name) => parts[name]);
    this.kept.set(key, tile);
    if (this.kept.size > Tiles.MOST_KEPT) this.kept.delete(this.kept.keys().next().value);
  }

  // The tiles at hand for a range, from the lowest up. The others are asked for once the view rests.
  gather({ zoom, west, north, wide, high }) {
    const wanted = [];
    for (let x = west; x < west + wide; x++) {
      for (let y = Math.max(north, 0); y < Math.min(north + high, 2 ** zoom); y++) wanted.push({ key: `${zoom}/${x}/${y}`, zoom, x, y });
    }
    this.timer = setTimeout(() => wanted.forEach((tile) => this.ask(tile)), 120);
    const own = wanted.map(({ key }) => this.kept.get(key) ?? {}), isWhole = own.every((tile) => tile.loaded);
    const away = (tile) => Math.abs(tile.zoom - zoom);
    const helps = (tile) => {
      const size = 2 ** (zoom - tile.zoom), meets = (at, start, length) => (at + 1) * size > start && at * size < start + length;
      return tile.loaded && away(tile) <= 4 && meets(tile.x, west, wide) && meets(tile.y, north, high);
    };
    // Tiles of other zooms stand in meanwhile, and in print, which does not wait.
    const tiles = isWhole ? own : [...this.kept.values()].filter(helps).sort((one, other) => away(other) - away(one));
    return { tiles, failed: own.some((tile) => tile.failed), isBusy: own.some((tile) => !tile.loaded && !tile.failed) };
  }

  tell({ tiles = [], failed, isBusy }) {
    const { server } = this, hasNoReferer = origin === "null" || location.protocol === "file:";
    const mayRefuse = this.switch.checked && server.wants_referer && hasNoReferer;
    this.note.textContent = [failed && server.failed, mayRefuse && server.unreferred].filter(Boolean).join(" ");
    this.switch.ariaBusy = Boolean(isBusy);
    this.credit.hidden = !tiles.length;
    if (!tiles.length) return;
    const [name, coast] = this.credit.children;
    name.textContent = server.credit;
    if (server.link) name.href = server.link;
    coast.textContent = tiles.some((tile) => tile.zoom <= 8) ? server.coast_credit : "";
  }

  // A canvas like this one with the tiles on it, or null with none. `toWorld` takes its pixels, and may give null.
  picture(canvas, toWorld) {
    clearTimeout(this.timer);
    const squares = this.server && this.switch.checked ? Tiles.squares(canvas, toWorld) : [];
    const range = squares.length ? this.range(squares, canvas.width / canvas.clientWidth) : null;
    const found = range ? this.gather(range) : {};
    this.tell(found);
    if (!found.tiles?.length) return null;
    const { SIDE } = Tiles, { zoom, west, north, wide, high } = range;
    const mosaic = Tiles.sheet(wide * SIDE, high * SIDE), pen = Tiles.sheet(canvas.width, canvas.height);
    for (const tile of found.tiles) {
      const size = SIDE * 2 ** (zoom - tile.zoom);
      mosaic.drawImage(tile.image, tile.x * size - west * SIDE, tile.y * size - north * SIDE, size, size);
    }
    for (const { left, top, side, places } of squares) {
      const [[x, y], right, below] = places.map(([x, y]) => [(x * 2 ** zoom - west) * SIDE, (y * 2 ** zoom - north) * SIDE]);
      const onMosaic = new DOMMatrix([right[0] - x, right[1] - y, below[0] - x, below[1] - y, x, y]);
      pen.save();
      pen.beginPath();
      pen.rect(left, top, side, side);
      pen.clip();
      pen.setTransform(new DOMMatrix([side, 0, 0, side, left, top]).multiply(onMosaic.inverse()));
      pen.drawImage(mosaic.canvas, 0, 0);
      pen.restore();
    }
    return pen.canvas;
  }
}
