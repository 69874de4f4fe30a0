// Keeps an open page true: fetches its address again and again, and says so when that fails.
// This and what it imports must run on iOS 13.

import { noteOutage, notePage } from "./news.js";
import { keepingPlace, patch } from "./patch.js";

const main = document.querySelector("main");
const banner = document.getElementById("outage");

const EVERY_MS = 1000 * Number(main.dataset.refreshS);
const HIDDEN_EVERY_MS = 30000;
const PATIENCE_MS = EVERY_MS + 3000;

let ownTitle = document.title; // as the server gave it
let heardAt = Date.now();
let latest; // the request whose answer counts
let timer;

async function refresh() {
  clearTimeout(timer);
  if (latest) latest.abort();
  const request = new AbortController();
  latest = request;
  // A phone that wakes must not show the pulse from before it slept.
  const askedAt = Date.now();
  if (!document.hidden && askedAt - heardAt > EVERY_MS + PATIENCE_MS) document.body.classList.add("waking");
  const answer = await ask(request);
  if (request !== latest) return;
  timer = setTimeout(refresh, document.hidden ? HIDDEN_EVERY_MS : EVERY_MS);
  if (!answer) showOutage("unreachable");
  else if (Date.now() - askedAt > 2 * PATIENCE_MS) refresh(); // it slept with the answer in hand
  else take(answer.response, answer.page);
}

async function ask(request) {
  const deadline = setTimeout(() => request.abort(), PATIENCE_MS);
  try {
    // Not `location.href`: fetch refuses an address with a password in it.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { cache: "no-store", signal: request.signal });
    return { response, page: new DOMParser().parseFromString(await response.text(), "text/html") };
  } catch (error) {
    return null;
  } finally {
    clearTimeout(deadline);
  }
}

function take(response, page) {
  const refreshes = page.querySelector("main[data-refresh-s]") !== null;
  if (response.status === 401 || (response.ok && response.redirected && !refreshes)) {
    leaveFor(response.url); // signed out
  } else if (!refreshes) {
    showOutage("failing"); // a proxy's words, not Nightbeat's
  } else if (response.ok) {
    if (response.redirected) history.replaceState(history.state, "", response.url + location.hash);
    if (styleSheets(page).every((sheet) => styleSheets(document).includes(sheet))) show(page);
    else leaveFor(response.url);
  } else if (page.title === ownTitle) {
    show(page); // an error page, and still the right one
    if (response.status < 500) clearTimeout(timer);
  } else {
    showOutage([404, 410].includes(response.status) ? "gone" : "failing");
  }
}

function styleSheets(page) {
  return [...page.querySelectorAll("link[rel=stylesheet]")].map((link) => link.getAttribute("href"));
}

function leaveFor(address) {
  document.body.classList.add("waking");
  // To replace an address by itself and a fragment would only scroll.
  if (address === location.href.split("#")[0]) location.reload();
  else location.replace(address);
}

function show(page) {
  heardAt = Date.now();
  ownTitle = page.title;
  keepingPlace(main, () => {
    banner.hidden = true;
    for (const part of ["header", "main"]) patch(document.querySelector(part), page.querySelector(part));
  });
  document.body.classList.remove("waking");
  notePage(page);
}

function showOutage(reason) {
  const words = document.getElementById(`outage-${reason}`).content.firstElementChild.cloneNode(true);
  words.querySelector("[data-heard]").textContent = new Date(heardAt).toLocaleString([], {
    weekday: "short", hour: "2-digit", minute: "2-digit",
  });
  keepingPlace(main, () => {
    patch(banner.firstElementChild, words);
    banner.hidden = false;
    for (const values of main.querySelectorAll("[data-live]")) values.textContent = "";
  });
  noteOutage(words.querySelector("h2").textContent, words.querySelector("p").textContent);
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("pageshow", (event) => event.persisted && refresh());
addEventListener("online", refresh);
timer = setTimeout(refresh, EVERY_MS);
