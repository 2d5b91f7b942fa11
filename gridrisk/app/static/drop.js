// Sends all that was dropped or chosen as one request, so that it is stored whole or not at all.
const zone = document.getElementById("drop");
const [choose, sending, problem] = ["choose", "sending", "problem"].map(name => zone.querySelector(`[data-part=${name}]`));
const bar = sending.querySelector("progress");
const cancel = sending.querySelector("button");
let upload = null;

function rest(complaint = "") {
  upload = null;
  sending.hidden = true;
  choose.hidden = false;
  problem.textContent = complaint;
  problem.hidden = !complaint;
  choose.querySelector("button").focus();
}

// The server says where to go on: to a scenario that came with the files, or to a form that takes their names.
function goOn({ address, fields }) {
  if (!fields) return location.assign(address);
  const form = Object.assign(document.createElement("form"), { method: "post", action: address });
  for (const [name, value] of fields) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  document.body.append(form);
  form.submit();
}

function send(files) {
  if (upload || !files.length) return;
  if (files.reduce((sum, { file }) => sum + file.size, 0) > Number(zone.dataset.limit)) return rest(zone.dataset.tooLarge);
  const body = new FormData();
  for (const { file, name } of files) body.append("file", file, name);
  upload = new XMLHttpRequest();
  upload.open("PUT", zone.dataset.target);
  upload.setRequestHeader("Accept", "application/json");
  upload.responseType = "json";
  upload.upload.onprogress = event => { bar.value = event.loaded / event.total; };
  upload.upload.onload = () => { bar.removeAttribute("value"); cancel.hidden = true; };
  upload.onload = () => upload.status === 200 ? goOn(upload.response) : rest(upload.response?.error ?? zone.dataset.failed);
  upload.onerror = () => rest(zone.dataset.failed);
  upload.onabort = () => rest();
  choose.hidden = problem.hidden = true;
  sending.hidden = cancel.hidden = false;
  cancel.focus();
  upload.send(body);
}

async function filesIn(entry) {
  if (entry.isFile) return [{ file: await new Promise((done, fail) => entry.file(done, fail)), name: entry.fullPath.slice(1) }];
  const reader = entry.createReader();
  const found = [];
  for (;;) {  // a reader gives a hundred at a time
    const some = await new Promise((done, fail) => reader.readEntries(done, fail));
    if (!some.length) return found;
    for (const inner of some) found.push(...await filesIn(inner));
  }
}

const named = files => [...files].map(file => ({ file, name: file.webkitRelativePath || file.name }));

for (const button of zone.querySelectorAll("[data-opens]")) {
  const input = document.getElementById(button.dataset.opens);
  button.addEventListener("click", () => input.click());
  input.addEventListener("change", () => { send(named(input.files)); input.value = ""; });
}
cancel.addEventListener("click", () => upload.abort());
addEventListener("pageshow", event => event.persisted && rest());
addEventListener("dragover", event => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  zone.classList.add("over");
});
addEventListener("dragleave", () => zone.classList.remove("over"));
addEventListener("drop", event => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  zone.classList.remove("over");
  const entries = [...event.dataTransfer.items].map(item => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.some(entry => entry.isDirectory)) return send(named(event.dataTransfer.files));
  Promise.all(entries.map(filesIn)).then(found => send(found.flat()), () => rest(zone.dataset.failed));
});
