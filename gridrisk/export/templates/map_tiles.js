  // The background map. This is part of map.js, and uses its names; the patches are described in map_tiles.py.
  const background = (() => {
    const tiles = new Tiles(byId("map-section"), draw);
    tiles.use(data.tiles.server);

    function chebyshev(terms, at) {
      let next = 0, after = 0;
      for (let term = terms.length - 1; term > 0; term--) [next, after] = [terms[term] + 2 * at * next - after, next];
      return (terms[0] ?? 0) + at * next - after;
    }

    function toWorld(x, y) {
      const east = (x - view.x) / view.scale - data.size[0] / 2, north = (view.y - y) / view.scale / aspect - data.size[1] / 2;
      const patch = data.tiles.patches.find(({ reach }) => Math.abs(east) <= reach[0] && Math.abs(north) <= reach[1]);
      return patch?.series.map((axis) => chebyshev(axis.map((row) => chebyshev(row, north / patch.reach[1])), east / patch.reach[0]));
    }

    function blend(onto, how, source, alpha = 1) {
      const { width, height } = onto.canvas;
      onto.save();
      Object.assign(onto, { globalCompositeOperation: how, globalAlpha: alpha, imageSmoothingQuality: "high" });
      if (typeof source === "string") Object.assign(onto, { fillStyle: source }).fillRect(0, 0, width, height);
      else onto.drawImage(source, 0, 0, width, height);
      onto.restore();
    }

    // The picture in grey, less its own blur: streets and names on a middle grey, which changes no colour beneath it.
    function detail(picture) {
      const { width, height } = picture, fine = Tiles.sheet(width, height), blur = Tiles.sheet(Math.ceil(width / 16), Math.ceil(height / 16));
      blend(fine, "luminosity", picture);
      blend(blur, "source-over", fine.canvas);
      blend(blur, "difference", "#fff");
      blend(fine, "source-over", blur.canvas, 0.5);
      return fine;
    }

    return {
      picture: (ratio) => tiles.picture(canvas, (x, y) => toWorld(x / ratio, y / ratio)),
      // The canvas holds the coloured cells, and is clear between them.
      lay(picture) {
        if (!shown.shapes) {
          const fine = detail(picture);
          blend(fine, "destination-in", canvas);
          blend(pen, "hard-light", fine.canvas);
        }
        blend(pen, "destination-over", picture, 0.7);
        blend(pen, "destination-over", "#fff");
      },
    };
  })();
