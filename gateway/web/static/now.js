// Keeps the Now page fresh, and takes the values away as soon as it cannot.
"use strict";
const EVERY_MS = 2000;
const PATIENCE_MS = 5000;
const live = document.getElementById("live");
const state = () => live.querySelector("h2").textContent;
let heard = new Date();
let shown = "";

function show(change) {
  const before = state();
  change();
  if (state() !== before) document.getElementById("announcement").textContent = state();
}

function showLost() {
  const lost = document.getElementById("lost").content.cloneNode(true);
  lost.querySelector("[data-heard]").textContent = heard.toLocaleString([], {
    weekday: "short", hour: "2-digit", minute: "2-digit",
  });
  show(() => live.replaceChildren(lost));
  shown = "";
}

// A phone that wakes must not show the pulse from before it slept.
function dropIfOld() {
  if (Date.now() - heard > EVERY_MS + PATIENCE_MS) showLost();
}

async function refresh() {
  dropIfOld();
  try {
    const options = { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) };
    const response = await fetch(live.dataset.url, options);
    if (response.redirected || response.status === 401) { // signed out
      location.reload();
      throw new Error("signed out");
    }
    if (!response.ok) throw new Error(response.statusText);
    const html = await response.text();
    if (html !== shown) show(() => { live.innerHTML = html; }); // a screen reader keeps its place
    shown = html;
    heard = new Date();
  } catch {
    showLost();
  }
  setTimeout(refresh, EVERY_MS);
}

document.addEventListener("visibilitychange", dropIfOld);
addEventListener("pageshow", dropIfOld);
setTimeout(refresh, EVERY_MS);
