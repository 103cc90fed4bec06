// Keeps the address, the fields and the answer in step. The server works out and escapes all else.
"use strict";

const RETRY_MS = 300;
const REACH_AFTER_MS = 250;
const STANDING_MS = 15_000;
const byId = (id) => document.getElementById(id);
const all = (within, selector) => [...within.querySelectorAll(selector)];
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

/** The reply, with `ok`. While the server is busy it is asked again, for as long as `isWanted`. */
async function ask(path, query, isWanted = () => true) {
  // fetch refuses an address that holds a password, which a relative one would inherit.
  const address = new URL(`${path}?${query}`, location.origin + location.pathname);
  while (isWanted()) {
    try {
      const response = await fetch(address, { headers: { "X-Stresslib-Explorer": "1" } });
      if (response.status !== 503) return { ok: response.ok, ...(await response.json()) };
    } catch {
      return { ok: false, message: "The server does not answer. Is stresslib still running?" };
    }
    await pause(RETRY_MS);
  }
  return null;
}

async function openTheBook(status) {
  const reply = await ask("open", "");
  if (reply.ok) return location.reload();
  status.textContent = reply.message;
  status.className = "failure";
}

/** A run can be withdrawn while its page stays open. */
async function refreshStanding() {
  if (!byId("standing").children.length) return;
  const { banner } = await ask("standing", "");
  const fresh = Object.assign(document.createElement("template"), { innerHTML: banner ?? "" });
  if (banner && fresh.innerHTML !== byId("standing").innerHTML) byId("standing").innerHTML = banner;
}

function explore(form) {
  const main = document.querySelector("main");
  const steps = all(form, ".step");
  const fieldOf = (dial) => dial.querySelector("input[type=text]");
  const sliderOf = (dial) => dial.querySelector("input[type=range]");

  /** A step as the address has it. The dial `apart` is given a number that changes nothing. */
  function written(step, apart) {
    const dials = all(step, ".dial");
    if (!dials.length) return step.querySelector("[name=step]").value;
    const texts = dials.map((dial) => (dial === apart ? "0" : fieldOf(dial).value));
    const numbers = texts.map((text) => text.trim().replace(/[_~]/g, " ") || " ").join("_");
    return `${step.dataset.kind}~${numbers}~${step.dataset.name}`;
  }

  function query() {
    const pairs = steps.map((step) => ["step", written(step)]);
    if (byId("by")) pairs.push(["by", byId("by").value]);
    return new URLSearchParams(pairs).toString().replaceAll("%7E", "~");
  }

  function show(reply) {
    for (const fault of all(form, ".step .fault")) fault.textContent = "";
    for (const field of all(form, "[aria-invalid]")) field.removeAttribute("aria-invalid");
    for (const part of all(main, ".answered")) part.hidden = !reply.ok && part.id !== "headlines";
    steps.forEach((step, place) => {
      const title = step.querySelector(".title");
      title.dataset.first ??= title.textContent;
      title.textContent = reply.titles?.[place] ?? title.dataset.first;
      step.querySelector(".question").textContent = reply.questions?.[place] ?? "";
    });
    byId("lines").querySelector("pre").textContent = reply.lines ?? "";
    byId("lines").querySelector("pre").hidden = !reply.lines;
    byId("lines").querySelector("p").textContent = reply.advice ?? "Mend the scenario first.";
    byId("unanswered").hidden = reply.ok;
    if (!reply.ok) return showFault(reply);
    for (const [id, html] of Object.entries(reply.parts)) {
      if (byId(id)) byId(id).innerHTML = html;
    }
  }

  /** The tiles keep their room, so that a slider below them stays under the finger. */
  function showFault({ step: place, dial: at, message }) {
    for (const figure of all(byId("headlines"), "strong")) {
      figure.style.minHeight = `${figure.offsetHeight}px`;
      figure.textContent = "–";
      figure.className = "";
      figure.nextElementSibling.style.visibility = "hidden";
    }
    const step = steps[place];
    byId("unanswered").textContent = step
      ? `There are no figures, because of “${step.querySelector(".title").textContent}”. The reason stands beside it.`
      : message;
    if (!step) return;
    const dial = all(step, ".dial")[at];
    (dial ?? step).querySelector(":scope > .fault").textContent = message;
    if (dial) fieldOf(dial).setAttribute("aria-invalid", "true");
  }

  /** One request at a time, and always for what the fields say last. */
  let answering = null;
  async function answerLatest() {
    main.setAttribute("aria-busy", "true");
    for (let asked = null; asked !== query(); ) {
      asked = query();
      const reply = await ask("answer", asked, () => asked === query());
      if (reply) show(reply);
      else asked = null;
    }
    // Not at every move, since browsers limit how often the address may change.
    history.replaceState(null, "", `?${query()}`);
    main.setAttribute("aria-busy", "false");
    answering = null;
    clearTimeout(reachTimer);
    reachTimer = setTimeout(() => [markReaches(), refreshStanding()], REACH_AFTER_MS);
  }

  function update() {
    for (const step of steps) step.querySelector("[name=step]").value = written(step);
    byId("copied").textContent = "";
    answering ??= answerLatest();
  }

  /** Where the sample runs out depends on the steps before, and on the step's other dials. */
  let reachTimer, isReaching = false;
  const reaches = new Map();
  function reachQuery(dial) {
    const step = dial.closest(".step");
    const upTo = steps.slice(0, steps.indexOf(step) + 1);
    const pairs = upTo.map((one) => ["step", written(one, dial)]);
    return new URLSearchParams([...pairs, ["dial", all(step, ".dial").indexOf(dial)]]).toString();
  }

  async function markReaches() {
    if (isReaching) return;
    isReaching = true;
    const isStale = (dial) => reaches.get(dial)?.asked !== reachQuery(dial);
    for (let dial; !answering && (dial = all(form, "[data-runs-out]").find(isStale)); ) {
      const asked = reachQuery(dial);
      drawReach(dial, { words: "Looking for where the sample runs out…" });
      const reply = await ask("reach", asked, () => asked === reachQuery(dial));
      if (asked === reachQuery(dial)) drawReach(dial, { asked, ...reply });
    }
    isReaching = false;
  }

  function drawReach(dial, reach) {
    reaches.set(dial, reach);
    const { min, max, step } = sliderOf(dial);
    const at = (value) => `${(100 * (value - min)) / (max - min)}%`;
    const marks = (reach.zones ?? []).map((zone) => {
      const mark = document.createElement("i");
      mark.className = zone.support;
      mark.style.left = at(zone.from - step / 2);
      mark.style.right = `calc(100% - ${at(zone.to + step / 2)})`;
      return mark;
    });
    dial.querySelector(".zones").replaceChildren(...marks);
    dial.querySelector(".reach").textContent = reach.words ?? "";
  }

  function follow(dial) {
    const field = fieldOf(dial), slider = sliderOf(dial), reset = dial.querySelector(".reset");
    const typed = () => {
      const value = Number(field.value.replace("−", "-").replace(/%$/, ""));
      if (field.value.trim() && Number.isFinite(value)) slider.value = value;
      slider.setAttribute("aria-valuetext", `${field.value} ${dial.querySelector(".unit").textContent}`);
      if (reset) reset.style.visibility = field.value === reset.value ? "hidden" : "";
    };
    const set = (text) => {
      field.value = text;
      typed();
      update();
    };
    field.classList.toggle("roomy", Math.max(slider.max.length, slider.min.length) > 6);
    field.addEventListener("input", () => set(field.value));
    slider.addEventListener("input", () => set(slider.value));
    reset?.addEventListener("click", () => {
      slider.focus();
      set(reset.value);
    });
    typed();
  }

  async function copy(text, what) {
    try {
      await navigator.clipboard.writeText(text);
      byId("copied").textContent = `${what} on the clipboard.`;
    } catch {
      // A browser gives the clipboard only to loopback and to HTTPS.
      byId("copied").textContent = `${what} to be copied by hand, which this browser insists on.`;
    }
  }

  byId("give-lines").addEventListener("click", async () => {
    await answering;
    const lines = byId("lines").querySelector("pre");
    byId("lines").hidden = false;
    byId("give-lines").setAttribute("aria-expanded", "true");
    if (!lines.textContent) return;
    getSelection().selectAllChildren(lines);
    await copy(lines.textContent, "The lines are");
  });
  byId("give-link").addEventListener("click", () => {
    copy(`${location.origin}${location.pathname}?${query()}`, "This page's address is");
  });
  byId("by")?.addEventListener("change", update);
  all(form, ".dial").forEach(follow);
  setInterval(refreshStanding, STANDING_MS);
  const edited = steps.find((_, place) => location.hash === `#edited-${place}`);
  (edited?.querySelector("input[type=range]") ?? edited?.querySelector("button"))?.focus();
  update();
}

if (byId("opening")) openTheBook(byId("opening"));
else explore(byId("scenario"));
