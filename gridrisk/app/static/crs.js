// The short list of coordinate systems. Picking one draws where the file would land.
import { Sketch, add, fetched } from "./sketch.js";

async function start(element) {
  const find = (selector) => element.querySelector(selector), { field, candidates, landing, swapped } = element.dataset;
  const map = new Sketch(find(".sketch")), { failed } = map.element.dataset;
  const other = find(".other"), code = find(".code"), swap = find(".swap input"), outcome = find(".outcome");
  let turns = 0;

  async function show() {
    const turn = ++turns, value = find("[type=radio]:checked")?.value;
    code.required = other.checked;
    code.setCustomValidity("");
    const answer = value ? await fetched(landing, { code: value.replace("EPSG:", ""), swapped: swap.checked }, failed) : {};
    await map.ready;
    if (turn !== turns) return; // the user has moved on
    outcome.textContent = answer.problem ?? (other.checked ? answer.name : "") ?? "";
    if (other.checked) code.setCustomValidity(answer.problem ?? "");
    map.put("trial", answer.layer);
    map.fit();
    element.dataset.landed = answer.layer ? value : "";
  }

  code.oninput = () => {
    Object.assign(other, { checked: true, value: code.value ? `EPSG:${code.value}` : "" });
    show();
  };
  other.onchange = swap.onchange = show;

  const { choices = [], notes = [], can_swap: canSwap, problem } = await fetched(candidates, {}, failed);
  find(".swap").hidden = !canSwap;
  for (const choice of choices) {
    const label = add(find(".choices"), "label");
    add(label, "input", { type: "radio", name: field, value: `EPSG:${choice.code}` }).onchange = () => {
      swap.checked = choice.is_swapped;
      show();
    };
    const words = add(label, "span", { textContent: choice.name }), small = add(words, "small");
    if (choice.where) add(small, "span", { textContent: `${choice.where} · `, className: choice.fits ? "fits" : "" });
    if (choice.is_swapped) add(small, "b", { textContent: `${swapped} · ` });
    small.append(`EPSG:${choice.code}`);
  }
  for (const note of problem ? [problem] : notes) add(find(".notes"), "p", { textContent: note, className: "caution" });
}

document.querySelectorAll(".crs-choice").forEach(start);
