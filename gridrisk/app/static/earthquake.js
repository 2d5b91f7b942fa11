// Keeps the earthquake's form and its map in step.
import { Sketch, fetched } from "./sketch.js";

const form = document.getElementById("shaking"), fields = form.elements, map = new Sketch(document.querySelector(".sketch"));
const PLACE = ["lon", "lat", "depth", "strike", "dip", "length_km", "width_km", "top_km"];
let turns = 0, savedFault;

async function showSource(refit) {
  const turn = ++turns, point = [fields.lon.valueAsNumber, fields.lat.valueAsNumber];
  await map.ready;
  savedFault ??= map.layers.filter((layer) => layer.role === "fault");
  map.put("epicentre", point.every(Number.isFinite) ? { label: form.dataset.epicentre, points: [point] } : null);
  const values = Object.fromEntries(PLACE.map((name) => [name, fields[name].value]));
  const { layer, problem } = Object.values(values).every(Boolean) ? await fetched(form.dataset.plane, values, "") : {};
  if (turn !== turns) return; // the user has moved on
  document.getElementById("plane-problem").textContent = problem ?? "";
  map.put("fault", layer);
  if (refit && (layer || point.every(Number.isFinite))) map.fit();
  if (!layer && fields.fault && fields.fault.value !== "none") map.restore(savedFault);
}

if (map.element.dataset.picks === "true") {
  map.element.addEventListener("pick", ({ detail }) => {
    for (const name of ["lon", "lat"]) fields[name].value = detail[name].toFixed(4);
    showSource(false);
    if (!fields.depth.value) fields.depth.focus();
  });
  for (const kind of ["input", "change"]) {
    form.addEventListener(kind, ({ target }) => [...PLACE, "fault"].includes(target.name) && showSource(kind === "change"));
  }
  if (form.dataset.isSaved !== "true") showSource(true);
}

// Numbers left from another earthquake would win over a newly chosen file.
for (const select of form.querySelectorAll("select[name=fault], select[name=stations]")) {
  select.addEventListener("change", () => {
    if (!select.selectedOptions[0].dataset.gives) return;
    for (const name of ["mw", "mj", "lon", "lat", "depth"]) fields[name].value = "";
  });
}

// A run would take the shaking that is saved, and not what the form shows.
const hideRun = () => document.querySelector("#in-use form")?.style.setProperty("visibility", "hidden");
form.addEventListener("input", hideRun);
map.element.addEventListener("pick", hideRun);

function showGround() {
  const chosen = fields.ground.value;
  fields.vs30.closest("label").hidden = chosen !== "number";
  document.getElementById("one-ground").hidden = chosen === "keep" || chosen.startsWith("file:");
}
if (fields.ground) {
  fields.ground.addEventListener("change", showGround);
  showGround();
}
fields.intensity?.addEventListener("input", () => (form.querySelector("[value=uniform]").checked = true));
