// On every page: the side bar, the wait for the desk, and one submission at a time.

import { keepUnits } from "../units.js";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function visible() {
  if (!document.hidden) return Promise.resolve();
  return new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

// Make `shown` like `wanted` by touching only what differs, so that the focus stays and nothing is announced twice.
function patch(shown, wanted) {
  const old = [...shown.childNodes];
  const fresh = [...wanted.childNodes];
  const kind = (node) => (node.nodeName === "BUTTON" ? "button" : `${node.nodeName}.${node.className ?? ""}`);
  for (const node of fresh) {
    const at = old.findIndex((own) => kind(own) === kind(node));
    const isLater = (own) => own.nodeType === Node.ELEMENT_NODE && fresh.slice(fresh.indexOf(node) + 1).some((next) => kind(next) === kind(own));
    if (at < 0 || old.slice(0, at).some(isLater)) {
      shown.insertBefore(node, old[0] ?? null);
      continue;
    }
    old.splice(0, at).forEach((gone) => gone.remove());
    update(old.shift(), node);
  }
  old.forEach((gone) => gone.remove());
}

function update(shown, wanted) {
  if (shown.isEqualNode(wanted)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    shown.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  patch(shown, wanted);
}

// The fragment that a box stands for, or null if the app does not answer.
async function fetched(box, step) {
  const address = new URL(box.dataset.source, location.href);
  if (step) address.searchParams.set("step", step);
  try {
    const answer = await fetch(address);
    if (!answer.ok) return null;
    const template = document.createElement("template");
    template.innerHTML = (await answer.text()).trim();
    keepUnits(template.content);
    return template.content;
  } catch {
    return null;
  }
}

function markOutdated(results) {
  const warning = document.querySelector("[data-follows-state] #outdated");
  if (warning && results === "outdated") warning.hidden = false;
}

async function followState(box) {
  for (;;) {
    await visible();
    const fragment = await fetched(box, box.dataset.step);
    box.hidden = !fragment; // totals that cannot be renewed may be stale
    if (fragment) {
      const { revision, results } = fragment.firstElementChild.dataset;
      const edited = fragment.querySelector(".edited");
      edited.hidden = revision === box.dataset.revision;
      edited.querySelector("a").href = box.dataset.here;
      markOutdated(results);
      patch(box, fragment);
    }
    await pause(box.querySelector("progress, [data-waiting]") ? 700 : 2000);
  }
}

async function followWork(box) {
  for (;;) {
    await pause(400);
    const fragment = await fetched(box);
    if (!fragment || document.body.ariaBusy === "true") continue;
    const isIdle = !fragment.hasChildNodes();
    if (isIdle && "reload" in box.dataset) return location.reload();
    patch(box, fragment);
    if (isIdle) return;
  }
}

// On the window, so that a page's own handler has had its say.
addEventListener("submit", (event) => {
  if (event.defaultPrevented) return;
  if (document.body.ariaBusy === "true" && !event.target.matches(".progress")) event.preventDefault();
  document.body.ariaBusy = "true";
});
// Going back, or stopping a submission with Escape, leaves the page in use.
addEventListener("pageshow", () => (document.body.ariaBusy = null));
addEventListener("keydown", (event) => event.key === "Escape" && (document.body.ariaBusy = null));
window.navigation?.addEventListener("navigateerror", () => (document.body.ariaBusy = null));

keepUnits(document.body);
const working = document.getElementById("working");
const state = document.getElementById("state");
if (working) followWork(working);
else if (state) followState(state);
