// Keeps an open page up to date, and fetches a comparison. The server writes and escapes all HTML.
"use strict";

const BEAT = 2000, BEATS_BETWEEN_PAGES = 10, PATIENCE = 30000;
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const parsed = (html) => new DOMParser().parseFromString(html, "text/html");

function ask(address, signal) {
  // An address that was opened with a password in it cannot be fetched from.
  const url = new URL(address, location.origin + location.pathname);
  return fetch(url, { headers: { "X-Stresslib-Dashboard": "1" }, signal });
}

function withCopyButtons(root) {
  for (const command of navigator.clipboard ? root.querySelectorAll(".command") : []) {
    command.append(Object.assign(document.createElement("button"), { textContent: "Copy" }));
  }
  return root;
}

document.addEventListener("click", async ({ target }) => {
  if (!target.matches(".command button")) return;
  await navigator.clipboard.writeText(target.parentNode.querySelector("code").textContent);
  target.textContent = "Copied";
});

const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

// Changes only what differs, so that focus, a selection and whatever was opened stay as they are.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || name === "selected") continue;
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    else if (old.getAttribute(name) !== fresh.getAttribute(name)) {
      old.setAttributeNode(fresh.getAttributeNode(name).cloneNode());
    }
  }
  const chosen = old.nodeName === "SELECT" ? old.value : null, spare = new Map();
  for (const node of old.childNodes) spare.set(kindOf(node), [...spare.get(kindOf(node)) ?? [], node]);
  const pairs = [...fresh.childNodes].map((node) => [spare.get(kindOf(node))?.shift(), node]);
  for (const node of [...spare.values()].flat()) node.remove();
  let next = old.firstChild;
  for (const [kept, node] of pairs) {
    if (kept) update(kept, node);
    // Text is moved out of an element's way, for an element that is moved loses the focus.
    while (kept?.nodeType === Node.ELEMENT_NODE && next && next.nodeType !== Node.ELEMENT_NODE) {
      next = next.nextSibling;
    }
    if (kept && kept === next) next = next.nextSibling;
    else old.insertBefore(kept ?? node, next);
  }
  if (chosen !== null && old.value !== chosen) old.value = chosen;
}

async function read(address) {
  const answer = await ask(address, AbortSignal.timeout(PATIENCE));
  if (!answer.ok) throw new Error(answer.statusText);
  return parsed(await answer.text());
}

async function follow(live) {
  const unreached = document.getElementById("unreached");
  let heard = new Date();
  for (let beat = 1; ; beat++) {
    await pause(BEAT);
    try {
      let whole = beat % BEATS_BETWEEN_PAGES === 0 || !unreached.hidden;
      if (!whole && document.hidden) continue;
      if (!whole) {
        const shown = document.getElementById("inbox");
        const fresh = (await read(live.dataset.activity)).getElementById("inbox");
        // A run that has begun or ended changes the rest of the page too.
        whole = fresh.dataset.states !== shown.dataset.states;
        if (!whole) update(shown, fresh);
      }
      if (whole) {
        const page = await read(location.pathname), focused = document.activeElement;
        update(live, withCopyButtons(page.getElementById("live")));
        document.title = page.title;
        if (focused !== document.activeElement) focused.focus({ preventScroll: true });
      }
      heard = new Date();
      unreached.hidden = true;
    } catch {
      const time = heard.toISOString().slice(0, 19).replace("T", " ");
      const words = `The service does not answer. This page is as it stood at ${time} UTC.`;
      if (unreached.textContent !== words) unreached.textContent = words;
      unreached.hidden = false;
    }
    document.body.classList.toggle("unreached", !unreached.hidden);
  }
}

async function fill(part) {
  const status = part.firstElementChild;
  try {
    let answer;
    while ((answer = await ask(part.dataset.from)).status === 503) {
      status.textContent = "Waiting for another comparison to finish…";
      await pause(BEAT / 2);
    }
    const text = await answer.text();
    if (answer.ok) return part.replaceChildren(...parsed(text).body.childNodes);
    status.textContent = text;
  } catch {
    status.textContent = "The service does not answer. Press Compare to try again.";
  }
  status.className = "against";
}

withCopyButtons(document);
if (document.getElementById("live")) follow(document.getElementById("live"));
(async () => {
  for (const part of document.querySelectorAll("[data-from]")) await fill(part);
})();
