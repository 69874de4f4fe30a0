// Tells what has begun and ended: in the title, and once to a screen reader.
//
// It reads these marks in <main>:
//   data-notice="ID" data-says="…"   an open notice
//   data-trouble data-says="…"       the gateway is down
//   data-notices-unknown             the notices cannot be read, so none is known to have ended
//   data-live                        live values; their heading is the state of the bed

const ENDED_SHOWN_MS = 10 * 60 * 1000;
const MOST_UNSPOKEN = 10;

const region = document.getElementById("announcement");
let known = read(document);
let outage = "";
let ended = { says: "", at: -Infinity };
let unspoken = [];

export function notePage(page) {
  const found = read(page);
  const lines = outage ? ["This page is up to date again."] : [];
  if (found.noticesUnknown) found.notices = known.notices;
  if (found.trouble && !known.trouble) lines.push(found.trouble);
  if (known.trouble && !found.trouble) lines.push("Nightbeat is working again.");
  if (found.state && (outage || found.state !== known.state)) lines.push(found.state);
  for (const [id, says] of found.notices) {
    if (!known.notices.has(id)) lines.push(`New notice: ${says}`);
  }
  for (const [id, says] of known.notices) {
    if (found.notices.has(id)) continue;
    ended = { says: `Ended: ${says}`, at: Date.now() };
    lines.push(ended.says);
  }
  // A notice that has begun again has not ended.
  if ([...found.notices.values()].some((says) => ended.says === `Ended: ${says}`)) ended.at = -Infinity;
  known = found;
  outage = "";
  tell(lines);
}

export function noteOutage(heading, explanation) {
  const lines = heading === outage ? [] : [heading, explanation];
  outage = heading;
  tell(lines);
}

function read(page) {
  const main = page.querySelector("main");
  const trouble = main.querySelector("[data-trouble]");
  const state = main.querySelector("[data-live] h2");
  const notices = [...main.querySelectorAll("[data-notice]")];
  return {
    title: page.title,
    trouble: trouble ? trouble.dataset.says : "",
    state: state ? state.textContent : "",
    notices: new Map(notices.map(({ dataset }) => [dataset.notice, dataset.says])),
    noticesUnknown: main.querySelector("[data-notices-unknown]") !== null,
  };
}

function tell(lines) {
  // The server's title begins with what is open, and a narrow tab must show that first.
  const parts = [known.title];
  if (Date.now() - ended.at < ENDED_SHOWN_MS) {
    parts.splice(known.trouble || known.notices.size ? 1 : 0, 0, ended.says);
  }
  const title = (outage ? [outage, ...parts] : parts).join(" · ");
  if (document.title !== title) document.title = title;

  // A screen reader ignores a tab in the background, so its news waits.
  unspoken = [...unspoken, ...lines].slice(-MOST_UNSPOKEN);
  if (document.hidden || !unspoken.length) return;
  region.textContent = unspoken.map((line) => line.replace(/\.$/, "")).join(". ");
  unspoken = [];
}
